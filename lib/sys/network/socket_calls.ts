/** Linux's socket calls, with their constants and layouts on x86-64 and arm64. */
import type { Endpoint } from "../../base/net/address.ts";
import { fixedBuffer, viewOf } from "../../base/text/bytes.ts";
import { fromUnixNanoseconds, NANOSECONDS, type Timestamp } from "../../base/time/timestamp.ts";
import { addressOf, bind, bindErrno, type Bound, isLinux } from "../libc.ts";
import { encodeSockaddr, SOCKADDR_BYTES, sockaddrAddress } from "./sockaddr.ts";

const SYMBOLS = {
  socket: { parameters: ["i32", "i32", "i32"], result: "i32" },
  setsockopt: { parameters: ["i32", "i32", "i32", "buffer", "u32"], result: "i32" },
  bind: { parameters: ["i32", "buffer", "u32"], result: "i32" },
  connect: { parameters: ["i32", "buffer", "u32"], result: "i32" },
  getsockname: { parameters: ["i32", "buffer", "buffer"], result: "i32" },
  send: { parameters: ["i32", "buffer", "usize", "i32"], result: "i32" },
  sendto: { parameters: ["i32", "buffer", "usize", "i32", "buffer", "u32"], result: "i32" },
  recvmsg: { parameters: ["i32", "buffer", "i32"], result: "i32" },
  close: { parameters: ["i32"], result: "i32" },
} as const;

export const EAGAIN = 11;
export const MSG_ERRQUEUE = 0x2000;
export const MSGHDR = { bytes: 56, name: 0, nameLength: 8, iov: 16, iovCount: 24, control: 32, controlLength: 40 };
export const CMSG = { headerBytes: 16, level: 8, type: 12 };

export type SocketOption = readonly [level: number, name: number];
export const SO_REUSEADDR: SocketOption = [1, 2];
export const SO_RCVBUF: SocketOption = [1, 8];
export const SO_TIMESTAMPING: SocketOption = [1, 37];

/** Where the data of that kind of control message starts, or -1. */
export function findControl(control: DataView, start: number, length: number, kind: SocketOption): number {
  for (let at = start; at + CMSG.headerBytes <= start + length; at += (control.getUint32(at, true) + 7) & ~7) {
    const matches = control.getInt32(at + CMSG.level, true) === kind[0] &&
      control.getInt32(at + CMSG.type, true) === kind[1];
    if (matches) return at + CMSG.headerBytes;
  }
  return -1;
}

/** Writes a control message's head, and returns where its data starts. */
export function beginControl(control: DataView, at: number, dataBytes: number, kind: SocketOption): number {
  control.setUint32(at, CMSG.headerBytes + dataBytes, true);
  control.setInt32(at + CMSG.level, kind[0], true);
  control.setInt32(at + CMSG.type, kind[1], true);
  return at + CMSG.headerBytes;
}

/** Where the parts of a message lie, after its `msghdr`. */
export type MessageLayout = Record<"vector" | "control" | "payload" | "end", number> & { name?: number };

/** Call it during setup. Gives a `msghdr` that points at its own parts, and leaves their lengths at 0. */
export function messageBuffer({ name, vector, control, payload, end }: MessageLayout): Uint8Array<ArrayBuffer> {
  const bytes = fixedBuffer(end);
  const point = (field: number, part: number): void =>
    viewOf(bytes).setBigUint64(field, addressOf(bytes) + BigInt(part), true);
  if (name !== undefined) point(MSGHDR.name, name);
  point(MSGHDR.iov, vector);
  point(MSGHDR.control, control);
  point(vector, payload);
  viewOf(bytes).setUint32(MSGHDR.iovCount, 1, true);
  return bytes;
}

/** The calls, with one set of buffers that serves every socket. */
export class SocketCalls {
  readonly errno: () => number = bindErrno();
  #payload = fixedBuffer(2048);
  #control = fixedBuffer(256);
  #iov = fixedBuffer(16);
  #header = fixedBuffer(MSGHDR.bytes);

  /** The pointers are taken now, while the ffi right is held. */
  private constructor(readonly libc: Bound<typeof SYMBOLS>) {
    const [iov, header] = [viewOf(this.#iov), viewOf(this.#header)];
    iov.setBigUint64(0, addressOf(this.#payload), true);
    iov.setUint32(8, this.#payload.length, true);
    header.setBigUint64(MSGHDR.iov, addressOf(this.#iov), true);
    header.setUint32(MSGHDR.iovCount, 1, true);
    header.setBigUint64(MSGHDR.control, addressOf(this.#control), true);
  }

  /** Call it during setup. Undefined where these calls are not to be had. */
  static open(): SocketCalls | undefined {
    const libc = isLinux ? bind(SYMBOLS) : undefined;
    return libc && new SocketCalls(libc);
  }

  setOption(fd: number, [level, name]: SocketOption, value: number | Uint8Array<ArrayBuffer>): boolean {
    const bytes = typeof value === "number" ? new Int32Array([value]) : value;
    return this.libc.setsockopt(fd, level, name, bytes, bytes.byteLength) === 0;
  }

  attach(call: "bind" | "connect", fd: number, endpoint: Endpoint): boolean {
    const address = encodeSockaddr(endpoint);
    return this.libc[call](fd, address, address.length) === 0;
  }

  localAddress(fd: number): string | undefined {
    const [address, length] = [new Uint8Array(SOCKADDR_BYTES[6]), new Uint32Array([SOCKADDR_BYTES[6]])];
    return this.libc.getsockname(fd, address, length) === 0
      ? sockaddrAddress(address.subarray(0, length[0]))
      : undefined;
  }

  send(fd: number, bytes: Uint8Array): boolean {
    return this.libc.send(fd, bytes as Uint8Array<ArrayBuffer>, BigInt(bytes.length), 0) >= 0;
  }

  sendTo(fd: number, bytes: Uint8Array, address: Uint8Array<ArrayBuffer>): boolean {
    return this.libc.sendto(fd, bytes as Uint8Array<ArrayBuffer>, BigInt(bytes.length), 0, address, address.length) >=
      0;
  }

  /** Undefined on an error, which `errno` then gives. */
  receive(fd: number, flags = 0): Uint8Array | undefined {
    viewOf(this.#header).setUint32(MSGHDR.controlLength, this.#control.length, true);
    const length = this.libc.recvmsg(fd, this.#header, flags);
    return length < 0 ? undefined : this.#payload.slice(0, length);
  }

  /** The kernel's time for what was last received, if it gave one. */
  get lastTime(): Timestamp | undefined {
    const control = viewOf(this.#control);
    const at = findControl(control, 0, viewOf(this.#header).getUint32(MSGHDR.controlLength, true), SO_TIMESTAMPING);
    if (at < 0) return undefined;
    const nanoseconds = control.getBigInt64(at, true) * NANOSECONDS + control.getBigInt64(at + 8, true);
    return nanoseconds ? fromUnixNanoseconds(nanoseconds) : undefined;
  }
}
