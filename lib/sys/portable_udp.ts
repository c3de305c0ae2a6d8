/** UDP through Deno's sockets, which work everywhere. Times are read in user space, and a closed port is silence. */
import { canonicalAddress, type Endpoint, type Family, familyOf, WILDCARD } from "../net/address.ts";
import { type Connect, type Datagram, Unreachable } from "../net/network.ts";
import { NEVER } from "../time/timestamp.ts";
import { systemClock } from "./clock.ts";
import { systemCause } from "./errors.ts";

export type Receiver = (datagram: Datagram, from: Endpoint) => void;

export function listen(hostname: string, port: number, receiver: Receiver): Deno.DatagramConn {
  const socket = Deno.listenDatagram({ transport: "udp", hostname, port, reuseAddress: port !== 0 });
  (async () => {
    const buffer = new Uint8Array(2048);
    while (true) {
      // Windows reports a closed port as a reset; any other error means that we closed the socket.
      const received = await socket.receive(buffer).catch((error) => error instanceof Deno.errors.ConnectionReset);
      const receivedAt = systemClock.now();
      if (received === false) return;
      if (received === true) continue;
      const { hostname, port } = received[1] as Deno.NetAddr;
      receiver({ bytes: received[0].slice(), receivedAt }, { address: canonicalAddress(hostname) ?? hostname, port });
    }
  })();
  return socket;
}

/** With `anySource`, an answer may come from another address than the one asked, as a multihomed server's can. */
export function portableUdp(
  { localPort = 0, anySource = false }: { localPort?: number; anySource?: boolean },
): Connect {
  // Links from one fixed port must share a socket, or the system would hand each other's answers to any of them.
  const sockets = new Map<Family | symbol, { socket: Deno.DatagramConn; receivers: Set<Receiver> }>();

  return (to, listener) => {
    const family = familyOf(to.address);
    const key = localPort ? family : Symbol();
    let closed = false;
    let sentAt = NEVER;
    const receiver: Receiver = (datagram, from) => {
      if (from.port === to.port && (anySource || from.address === to.address.split("%")[0])) {
        listener.datagram(datagram);
      }
    };
    const transmit = async (bytes: Uint8Array): Promise<void> => {
      if (!sockets.has(key)) {
        const receivers = new Set<Receiver>();
        const socket = listen(WILDCARD[family], localPort, (...heard) => receivers.forEach((each) => each(...heard)));
        sockets.set(key, { socket, receivers });
      }
      const { socket, receivers } = sockets.get(key)!;
      receivers.add(receiver);
      sentAt = systemClock.now();
      await socket.send(bytes, { transport: "udp", hostname: to.address, port: to.port });
    };
    return {
      send: (bytes) =>
        void transmit(bytes).catch((error) => closed || listener.unreachable(new Unreachable(systemCause(error)))),
      sentAt: () => sentAt,
      close() {
        closed = true;
        const shared = sockets.get(key);
        if (shared?.receivers.delete(receiver) && shared.receivers.size === 0) {
          sockets.delete(key);
          shared.socket.close();
        }
      },
    };
  };
}
