/** Requests that leave from the port that is served. They use the server's socket, and their replies come through it. */
import { addressBytes, type Endpoint, familyOf, formatEndpoint } from "../../base/net/address.ts";
import { type Link, type Listener, Unreachable } from "../../base/net/network.ts";
import { viewOf } from "../../base/text/bytes.ts";
import { NEVER, type Timestamp } from "../../base/time/timestamp.ts";
import { type PacketBuffer, senderOf } from "../../daemon/server/packet_buffer.ts";
import { systemTimestamp } from "../../daemon/world/timescale.ts";
import { MODE } from "../../protocol/ntp/packet.ts";
import { systemClock } from "../clock/clock.ts";
import { describeErrno } from "../errors.ts";
import { bind, type Bound } from "../libc.ts";
import { IP_PKTINFO, IPV6_PKTINFO, REPLY_CONTROL, TX_SOFTWARE } from "./batch.ts";
import { encodeSockaddr } from "./sockaddr.ts";
import {
  beginControl,
  messageBuffer,
  MSG_ERRQUEUE,
  MSGHDR,
  SO_TIMESTAMPING,
  type SocketCalls,
} from "./socket_calls.ts";

const SYMBOLS = { sendmsg: { parameters: ["i32", "buffer", "i32"], result: "i32" } } as const;

/** Where the parts of one message lie, after its `msghdr`. */
const AT = { name: 64, vector: 96, control: 112, payload: 176, end: 2224 };

export class SharedPort {
  #libc: Bound<typeof SYMBOLS> = bind(SYMBOLS)!;
  #message = messageBuffer(AT);
  #listeners = new Map<string, Listener>();

  /** Make it during setup. */
  constructor(private calls: SocketCalls) {
    const view = viewOf(this.#message);
    view.setUint32(beginControl(view, AT.control, 4, SO_TIMESTAMPING), TX_SOFTWARE, true);
  }

  /** `fd` is the server's socket that covers the address `from`. */
  connect(fd: number, to: Endpoint, listener: Listener, from: string): Link {
    const key = formatEndpoint(to);
    const isOpen = (): boolean => this.#listeners.get(key) === listener;
    let sentAt = NEVER;
    this.#listeners.set(key, listener);
    return {
      send: (bytes) => {
        const outcome = this.#send(fd, to, from, bytes);
        if (outcome instanceof Unreachable) queueMicrotask(() => isOpen() && listener.unreachable(outcome));
        else sentAt = outcome;
      },
      sentAt: () => sentAt,
      close: () => isOpen() && this.#listeners.delete(key),
    };
  }

  /** Says whether it is a reply from a server that has been asked. */
  take(buffer: PacketBuffer): boolean {
    const mode = buffer.bytes[0] & 7;
    if (mode !== MODE.server && mode !== MODE.passive) return false;
    const key = formatEndpoint({ address: senderOf(buffer), port: buffer.port });
    const listener = this.#listeners.get(key);
    if (!listener) return false;
    const datagram = { bytes: buffer.bytes.slice(0, buffer.length), receivedAt: systemTimestamp(buffer) };
    // Not at once, since it may step the clock in the middle of the server's batch.
    queueMicrotask(() => this.#listeners.get(key) === listener && listener.datagram(datagram));
    return true;
  }

  /** Returns when it left. The server discards a report of that which comes later, and the time of the call then serves. */
  #send(fd: number, to: Endpoint, from: string, bytes: Uint8Array): Timestamp | Unreachable {
    const { calls } = this;
    this.#pack(to, from, bytes);
    while (calls.receive(fd, MSG_ERRQUEUE)) continue;
    const calledAt = systemClock.now();
    if (this.#libc.sendmsg(fd, this.#message, 0) < 0) return new Unreachable(describeErrno(calls.errno()));
    return calls.receive(fd, MSG_ERRQUEUE) ? calls.lastTime ?? calledAt : calledAt;
  }

  #pack(to: Endpoint, from: string, bytes: Uint8Array): void {
    const message = this.#message;
    const view = viewOf(message);
    const name = encodeSockaddr(to);
    const family = familyOf(from);
    message.set(name, AT.name);
    view.setUint32(MSGHDR.nameLength, name.length, true);
    message.set(bytes, AT.payload);
    view.setUint32(AT.vector + 8, bytes.length, true);
    const source = AT.control + REPLY_CONTROL.source;
    message.fill(0, source, AT.payload);
    // `in_pktinfo` has an interface before the address, and `in6_pktinfo` after it.
    if (family === 4) message.set(addressBytes(from)!, beginControl(view, source, 12, IP_PKTINFO) + 4);
    else message.set(addressBytes(from)!, beginControl(view, source, 20, IPV6_PKTINFO));
    view.setUint32(MSGHDR.controlLength, REPLY_CONTROL.bytes[family], true);
  }
}
