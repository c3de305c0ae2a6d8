/** UDP through the runtime's sockets. Times are read in user space, and a closed port is silence. */
import { type Family, familyOf, WILDCARD, withoutZone } from "../../base/net/address.ts";
import { type Connect, Unreachable } from "../../base/net/network.ts";
import { NEVER } from "../../base/time/timestamp.ts";
import { systemClock } from "../clock/clock.ts";
import { systemCause } from "../errors.ts";
import { type OpenSocket, prepareRuntimeSockets, type Receiver, type RuntimeSocket } from "./runtime_socket.ts";

/** Open for as long as anyone listens. */
class SharedSocket {
  #receivers = new Set<Receiver>();
  #socket?: Promise<RuntimeSocket>;

  constructor(private open: OpenSocket, private family: Family, private port: number) {}

  use(receiver: Receiver): Promise<RuntimeSocket> {
    this.#receivers.add(receiver);
    const toAll: Receiver = (...heard) => this.#receivers.forEach((each) => each(...heard));
    return this.#socket ??= this.open({ address: WILDCARD[this.family], port: this.port }, toAll);
  }

  release(receiver: Receiver): void {
    if (!this.#receivers.delete(receiver) || this.#receivers.size > 0) return;
    this.#socket?.then((socket) => socket.close(), () => {});
    this.#socket = undefined;
  }
}

/** With `anySource`, an answer may come from another address than the one asked, as a multihomed server's can. */
export function portableUdp(
  { localPort = 0, anySource = false }: { localPort?: number; anySource?: boolean },
): Connect {
  const open = prepareRuntimeSockets();
  // Links from one fixed port must share a socket, or the system would hand each other's answers to any of them.
  const onFixedPort = { 4: new SharedSocket(open, 4, localPort), 6: new SharedSocket(open, 6, localPort) };

  return (to, listener) => {
    const family = familyOf(to.address);
    const shared = localPort ? onFixedPort[family] : new SharedSocket(open, family, 0);
    let closed = false;
    let sentAt = NEVER;
    const receiver: Receiver = (datagram, from) => {
      const isExpected = from.port === to.port && (anySource || from.address === withoutZone(to.address));
      if (isExpected) listener.datagram(datagram);
    };
    const transmit = async (bytes: Uint8Array): Promise<void> => {
      const socket = await shared.use(receiver);
      sentAt = systemClock.now();
      await socket.send(bytes, to);
    };
    return {
      send(bytes) {
        transmit(bytes).catch((error) => {
          if (!closed) listener.unreachable(new Unreachable(systemCause(error)));
        });
      },
      sentAt: () => sentAt,
      close() {
        closed = true;
        shared.release(receiver);
      },
    };
  };
}
