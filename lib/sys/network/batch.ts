/** Datagrams received and answered many at a call, in buffers that are laid out once. Nothing here makes an object. */
import { fixedBuffer, viewOf } from "../../base/text/bytes.ts";
import { setIpv4 } from "../../daemon/server/address_words.ts";
import { PacketBuffer } from "../../daemon/server/packet_buffer.ts";
import { addressOf, bind, type Bound } from "../libc.ts";
import { ADDRESS_FAMILY, SOCKADDR_BYTES } from "./sockaddr.ts";
import {
  beginControl,
  CMSG,
  findControl,
  MSG_ERRQUEUE,
  MSGHDR,
  SO_TIMESTAMPING,
  type SocketOption,
} from "./socket_calls.ts";

const SYMBOLS = {
  recvmmsg: { parameters: ["i32", "buffer", "u32", "i32", "usize"], result: "i32" },
  sendmmsg: { parameters: ["i32", "buffer", "u32", "i32"], result: "i32" },
  recvmsg: { parameters: ["i32", "buffer", "i32"], result: "i32" },
} as const;

export const BATCH_SIZE = 32;
export const IP_PKTINFO: SocketOption = [0, 8];
export const SO_RXQ_OVFL: SocketOption = [1, 40];
export const IPV6_PKTINFO: SocketOption = [41, 50];

const MMSGHDR = { bytes: 64, flags: 48, length: 56 };
const MSG_TRUNC = 0x20;
export const TX_SOFTWARE = 0x2;
const LINK_LOCAL_IPV4 = 169 << 8 | 254;
const CONTROL_BYTES = 160;
const PAYLOAD_BYTES = 2048;
/** A reply's control messages: whether to report its time of leaving, and then the address that it is from. */
export const REPLY_CONTROL = { source: 24, bytes: { 4: 56, 6: 64 } };

/** One datagram's buffers. */
const SLOT = { name: 0, inVector: 32, outVector: 48, inControl: 64, outControl: 224, payload: 288, bytes: 2368 };

export type Addressing = Record<"name" | "control", Uint8Array>;

export class Batch {
  readonly buffers: PacketBuffer[] = [];
  /** How many datagrams the kernel had dropped from the socket, as of the last one unpacked. */
  overflows = 0;
  /** What `takeDeparture` found, by the system's clock. */
  leftSeconds = 0;
  leftFraction = 0;

  #libc: Bound<typeof SYMBOLS> = bind(SYMBOLS)!;
  /** The last slot is for the kernel's reports, and for late replies. */
  #slotBytes = fixedBuffer((BATCH_SIZE + 1) * SLOT.bytes);
  #inBytes = fixedBuffer((BATCH_SIZE + 1) * MMSGHDR.bytes);
  #outBytes = fixedBuffer((BATCH_SIZE + 1) * MMSGHDR.bytes);
  #slots = viewOf(this.#slotBytes);
  #in = viewOf(this.#inBytes);
  #out = viewOf(this.#outBytes);
  #outFrom: Uint8Array<ArrayBuffer>[] = [];
  #report = this.#inBytes.subarray(BATCH_SIZE * MMSGHDR.bytes);
  #used = BATCH_SIZE;

  /** Call it during setup. */
  constructor() {
    for (let index = 0; index <= BATCH_SIZE; index++) this.#layOut(index, addressOf(this.#slotBytes));
  }

  /** Returns how many were waiting. */
  receive(fd: number): number {
    for (let index = 0; index < this.#used; index++) {
      this.#in.setUint32(index * MMSGHDR.bytes + MSGHDR.nameLength, SOCKADDR_BYTES[6], true);
      this.#in.setUint32(index * MMSGHDR.bytes + MSGHDR.controlLength, CONTROL_BYTES, true);
    }
    return this.#used = Math.max(0, this.#libc.recvmmsg(fd, this.#inBytes, BATCH_SIZE, 0, 0n));
  }

  /** Fills the buffer in, and addresses its reply. Its `seconds` are -1 if the kernel gave no time. */
  unpack(index: number): PacketBuffer {
    const buffer = this.buffers[index];
    const slots = this.#slots;
    const slot = index * SLOT.bytes;
    const header = index * MMSGHDR.bytes;
    const controlBytes = this.#in.getUint32(header + MSGHDR.controlLength, true);
    const isCut = (this.#in.getInt32(header + MMSGHDR.flags, true) & MSG_TRUNC) !== 0;
    buffer.length = isCut ? 0 : this.#in.getUint32(header + MMSGHDR.length, true);
    buffer.port = slots.getUint16(slot + SLOT.name + 2);
    const time = findControl(slots, slot + SLOT.inControl, controlBytes, SO_TIMESTAMPING);
    buffer.seconds = time < 0 ? -1 : this.#secondsAt(time);
    buffer.fraction = time < 0 ? 0 : slots.getUint32(time + 8, true) / 1e9;
    const overflows = findControl(slots, slot + SLOT.inControl, controlBytes, SO_RXQ_OVFL);
    this.overflows = overflows < 0 ? 0 : slots.getUint32(overflows, true);
    const isIpv4 = slots.getUint16(slot + SLOT.name, true) === ADDRESS_FAMILY[4];
    if (isIpv4) this.#unpackIpv4(buffer, slot, controlBytes);
    else this.#unpackIpv6(buffer, slot, controlBytes);
    this.#out.setUint32(header + MSGHDR.nameLength, this.#in.getUint32(header + MSGHDR.nameLength, true), true);
    this.#out.setUint32(header + MSGHDR.controlLength, REPLY_CONTROL.bytes[isIpv4 ? 4 : 6], true);
    return buffer;
  }

  /** With `isTimed`, the kernel will report when it left. */
  pack(index: number, length: number, isTimed: boolean): void {
    this.#slots.setUint32(index * SLOT.bytes + SLOT.outVector + 8, length, true);
    this.#slots.setUint32(index * SLOT.bytes + SLOT.outControl + CMSG.headerBytes, isTimed ? TX_SOFTWARE : 0, true);
  }

  /** Returns how many went before the first that couldn't. */
  send(fd: number, first: number, count: number): number {
    return Math.max(0, this.#libc.sendmmsg(fd, this.#outFrom[first], count, 0));
  }

  /** Where that slot's reply is to go, and from which address, for `sendLate`. */
  addressingOf(index: number): Addressing {
    const [slot, header] = [index * SLOT.bytes, index * MMSGHDR.bytes];
    const part = (at: number, lengthAt: number): Uint8Array =>
      this.#slotBytes.slice(slot + at, slot + at + this.#out.getUint32(header + lengthAt, true));
    return { name: part(SLOT.name, MSGHDR.nameLength), control: part(SLOT.outControl, MSGHDR.controlLength) };
  }

  /** For a reply whose slot has been used again since. Says whether it went. */
  sendLate(fd: number, { name, control }: Addressing, bytes: Uint8Array): boolean {
    const [slot, header] = [BATCH_SIZE * SLOT.bytes, BATCH_SIZE * MMSGHDR.bytes];
    this.#slotBytes.set(name, slot + SLOT.name);
    this.#slotBytes.set(control, slot + SLOT.outControl);
    this.#slotBytes.set(bytes, slot + SLOT.payload);
    this.#out.setUint32(header + MSGHDR.nameLength, name.length, true);
    this.#out.setUint32(header + MSGHDR.controlLength, control.length, true);
    this.pack(BATCH_SIZE, bytes.length, false);
    return this.send(fd, BATCH_SIZE, 1) === 1;
  }

  /** Takes the oldest of the kernel's reports, and says whether there was one. */
  takeDeparture(fd: number): boolean {
    const header = BATCH_SIZE * MMSGHDR.bytes;
    this.#in.setUint32(header + MSGHDR.controlLength, CONTROL_BYTES, true);
    if (this.#libc.recvmsg(fd, this.#report, MSG_ERRQUEUE) < 0) return false;
    const controlBytes = this.#in.getUint32(header + MSGHDR.controlLength, true);
    const time = findControl(this.#slots, BATCH_SIZE * SLOT.bytes + SLOT.inControl, controlBytes, SO_TIMESTAMPING);
    if (time < 0) return false;
    this.leftSeconds = this.#secondsAt(time);
    this.leftFraction = this.#slots.getUint32(time + 8, true) / 1e9;
    return true;
  }

  #secondsAt(at: number): number {
    return this.#slots.getUint32(at, true) + this.#slots.getUint32(at + 4, true) * 2 ** 32;
  }

  /** `in_pktinfo` is an interface, our own address on it, and the address that the datagram was sent to. */
  #unpackIpv4(buffer: PacketBuffer, slot: number, controlBytes: number): void {
    const slots = this.#slots;
    const info = findControl(slots, slot + SLOT.inControl, controlBytes, IP_PKTINFO);
    const own = info < 0 ? 0 : slots.getInt32(info + 4);
    setIpv4(buffer.from, slots.getInt32(slot + SLOT.name + 4));
    setIpv4(buffer.to, info < 0 ? 0 : slots.getInt32(info + 8));
    buffer.zone = 0;
    buffer.interfaceIndex = info < 0 ? 0 : slots.getInt32(info, true);
    buffer.isToGroup = own !== buffer.to[3];
    const source = beginControl(this.#slots, slot + SLOT.outControl + REPLY_CONTROL.source, 12, IP_PKTINFO);
    // Every link may have 169.254/16, so the routes cannot tell which is meant.
    const isLinkLocal = buffer.from[3] >>> 16 === LINK_LOCAL_IPV4 || own >>> 16 === LINK_LOCAL_IPV4;
    slots.setInt32(source, isLinkLocal ? buffer.interfaceIndex : 0, true);
    slots.setInt32(source + 4, own);
  }

  /** `in6_pktinfo` is the address that the datagram was sent to, and an interface. */
  #unpackIpv6(buffer: PacketBuffer, slot: number, controlBytes: number): void {
    const slots = this.#slots;
    const info = findControl(slots, slot + SLOT.inControl, controlBytes, IPV6_PKTINFO);
    for (let word = 0; word < 4; word++) {
      buffer.from[word] = slots.getInt32(slot + SLOT.name + 8 + 4 * word);
      buffer.to[word] = info < 0 ? 0 : slots.getInt32(info + 4 * word);
    }
    buffer.zone = slots.getUint32(slot + SLOT.name + 24, true);
    buffer.interfaceIndex = info < 0 ? 0 : slots.getInt32(info + 16, true);
    buffer.isToGroup = buffer.to[0] >>> 24 === 0xff;
    const source = beginControl(this.#slots, slot + SLOT.outControl + REPLY_CONTROL.source, 20, IPV6_PKTINFO);
    for (let word = 0; word < 4; word++) slots.setInt32(source + 4 * word, buffer.isToGroup ? 0 : buffer.to[word]);
    const isLinkLocal = buffer.to[0] >>> 22 === 0xfe80 >>> 6;
    slots.setInt32(source + 16, isLinkLocal ? buffer.interfaceIndex : 0, true);
  }

  #layOut(index: number, base: bigint): void {
    const [slot, header] = [index * SLOT.bytes, index * MMSGHDR.bytes];
    const point = (view: DataView, at: number, part: number): void =>
      view.setBigUint64(at, base + BigInt(slot + part), true);
    const ways = [[this.#in, SLOT.inVector, SLOT.inControl], [this.#out, SLOT.outVector, SLOT.outControl]] as const;
    for (const [headers, vector, control] of ways) {
      point(headers, header + MSGHDR.name, SLOT.name);
      point(headers, header + MSGHDR.iov, vector);
      point(headers, header + MSGHDR.control, control);
      headers.setUint32(header + MSGHDR.iovCount, 1, true);
      point(this.#slots, slot + vector, SLOT.payload);
      this.#slots.setUint32(slot + vector + 8, PAYLOAD_BYTES, true);
    }
    beginControl(this.#slots, slot + SLOT.outControl, 4, SO_TIMESTAMPING);
    this.#outFrom.push(this.#outBytes.subarray(header));
    this.buffers.push(
      new PacketBuffer(this.#slotBytes.subarray(slot + SLOT.payload, slot + SLOT.payload + PAYLOAD_BYTES)),
    );
  }
}
