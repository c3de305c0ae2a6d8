import { Failure } from "../../base/failure.ts";
import { type Endpoint, isMulticast, WILDCARD } from "../../base/net/address.ts";
import { systemCause } from "../errors.ts";
import { type OpenSocket, prepareRuntimeSockets, type Receiver } from "./runtime_socket.ts";

/** Hears what is sent to a broadcast or multicast address. Returns the function that stops. */
export type ListenToGroup = (group: Endpoint, receiver: Receiver) => Promise<() => void>;

async function listenToGroup(open: OpenSocket, { address, port }: Endpoint, receiver: Receiver): Promise<() => void> {
  const [group, zone] = address.split("%");
  try {
    // Binding to the group itself keeps unicast out, and away from a daemon on the same port. A link-local IPv6
    // group cannot be bound without its interface, and the wildcard that stands in for it hears IPv4 too.
    const socket = await open({ address: /^ff.[12]:/.test(group) ? WILDCARD[6] : group, port }, (datagram, from) => {
      if (!from.address.startsWith("::ffff:")) receiver(datagram, from);
    });
    if (isMulticast(group)) await socket.join(group, +zone || 0);
    return () => socket.close();
  } catch (error) {
    const cause = systemCause(error).replace(/^No such device$/, "no interface has a route for multicast");
    throw new Failure(`cannot listen on ${address} port ${port}: ${cause}`);
  }
}

/** Call it during setup. */
export function prepareToListen(): ListenToGroup {
  const open = prepareRuntimeSockets();
  return (group, receiver) => listenToGroup(open, group, receiver);
}
