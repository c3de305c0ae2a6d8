import { Failure } from "../failure.ts";
import { type Endpoint, familyOf, isMulticast, WILDCARD } from "../net/address.ts";
import { systemCause } from "./errors.ts";
import { listen, type Receiver } from "./portable_udp.ts";

/** Hears what is sent to a broadcast or multicast address. Returns the function that stops. */
export async function listenToGroup({ address, port }: Endpoint, receiver: Receiver): Promise<() => void> {
  const [group, zone] = address.split("%");
  const family = familyOf(group);
  try {
    // Binding to the group itself keeps unicast out, and away from a daemon on the same port. A link-local IPv6
    // group cannot be bound without its interface, and the wildcard that stands in for it hears IPv4 too.
    const socket = listen(/^ff.[12]:/.test(group) ? WILDCARD[6] : group, port, (datagram, from) => {
      if (!from.address.startsWith("::ffff:")) receiver(datagram, from);
    });
    if (isMulticast(group)) {
      await (family === 4 ? socket.joinMulticastV4(group, WILDCARD[4]) : socket.joinMulticastV6(group, +zone || 0));
    }
    return () => socket.close();
  } catch (error) {
    const cause = systemCause(error).replace(/^No such device$/, "no interface has a route for multicast");
    throw new Failure(`cannot listen on ${address} port ${port}: ${cause}`);
  }
}
