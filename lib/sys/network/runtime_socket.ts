/** A UDP socket of the runtime's, which works on every system. */
import { canonicalAddress, type Endpoint, familyOf, WILDCARD } from "../../base/net/address.ts";
import type { Datagram } from "../../base/net/network.ts";
import { systemClock } from "../clock/clock.ts";
import { nodeProcess } from "../process/process.ts";
import { retain } from "../process/rights.ts";

export type Receiver = (datagram: Datagram, from: Endpoint) => void;

export interface RuntimeSocket {
  send(bytes: Uint8Array, to: Endpoint): Promise<unknown>;
  /** `zone` is an IPv6 interface's number. */
  join(group: string, zone: number): Promise<unknown>;
  close(): void;
}

export type OpenSocket = (local: Endpoint, receiver: Receiver) => Promise<RuntimeSocket>;

function deliver(receiver: Receiver, bytes: Uint8Array, address: string, port: number): void {
  const datagram = { bytes: new Uint8Array(bytes), receivedAt: systemClock.now() };
  receiver(datagram, { address: canonicalAddress(address) ?? address, port });
}

async function receiveAll(socket: Deno.DatagramConn, receiver: Receiver): Promise<void> {
  const buffer = new Uint8Array(2048);
  while (true) {
    // Windows reports a closed port as a reset; any other error means that we closed the socket.
    const received = await socket.receive(buffer).catch((error) => error instanceof Deno.errors.ConnectionReset);
    if (received === false) return;
    if (received === true) continue;
    const { hostname, port } = received[1] as Deno.NetAddr;
    deliver(receiver, received[0], hostname, port);
  }
}

const openDenoSocket: OpenSocket = ({ address, port }, receiver) =>
  Promise.try((): RuntimeSocket => {
    const socket = Deno.listenDatagram({ transport: "udp", hostname: address, port, reuseAddress: port !== 0 });
    receiveAll(socket, receiver);
    return {
      send: (bytes, to) => socket.send(bytes, { transport: "udp", hostname: to.address, port: to.port }),
      join: (group, zone) =>
        familyOf(group) === 4 ? socket.joinMulticastV4(group, WILDCARD[4]) : socket.joinMulticastV6(group, zone),
      close: () => socket.close(),
    };
  });

/** The part of node:dgram's socket that is used here. */
interface NodeSocket {
  on(event: "message", listener: (bytes: Uint8Array, from: Endpoint) => void): void;
  on(event: "error", listener: (error: Error) => void): void;
  bind(port: number, address: string, done: () => void): void;
  send(bytes: Uint8Array, port: number, address: string, done: (error: Error | null) => void): void;
  addMembership(group: string): void;
  close(): void;
}

function nodeSockets(): OpenSocket {
  const dgram = nodeProcess().getBuiltinModule<{ createSocket(options: object): NodeSocket }>("node:dgram");
  return async ({ address, port }, receiver) => {
    const socket = dgram.createSocket({ type: `udp${familyOf(address)}`, reuseAddr: port !== 0 });
    socket.on("message", (bytes, from) => deliver(receiver, bytes, from.address, from.port));
    await new Promise<void>((resolve, reject) => {
      socket.on("error", reject);
      socket.bind(port, address, resolve);
    });
    return {
      send: (bytes, to) =>
        new Promise<void>((resolve, reject) =>
          socket.send(bytes, to.port, to.address, (error) => error ? reject(error) : resolve())
        ),
      join: (group) => Promise.try(() => socket.addMembership(group)),
      close: () => socket.close(),
    };
  };
}

/** Call it during setup. Deno's sockets start 30 ms sooner, but need a flag that `deno install` doesn't pass on. */
export function prepareRuntimeSockets(): OpenSocket {
  // They are always bound, if only to a port of the system's choice.
  retain("listen");
  return "listenDatagram" in Deno ? openDenoSocket : nodeSockets();
}
