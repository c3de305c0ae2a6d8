/** The sources as chronyd would list them, each under an address. */
import { canonicalAddress } from "../../../base/net/address.ts";
import { placeholder } from "../../../protocol/cmdmon/fields.ts";
import { Refused, STATUS } from "../../../protocol/cmdmon/message.ts";
import type { Peer } from "../../snapshot/peer.ts";
import type { Snapshot, Source } from "../../snapshot/snapshot.ts";

export const isClock = ({ peer }: Source): boolean => peer.role === "reference clock";

/** Reference clocks come first. A pool stands for its members until it has some. */
export function listedSources({ sources }: Snapshot): Source[] {
  const finders = new Set(sources.map(({ peer }) => peer.foundBy));
  const asksServers = ({ peer }: Source): boolean =>
    peer.role === "server" || (peer.role === "finder" && !finders.has(peer.id));
  return [...sources.filter(isClock), ...sources.filter(asksServers)];
}

export function addressOfServer({ id, role, endpoint, nts, config }: Peer): string {
  const known = role === "server"
    ? endpoint?.address ?? nts?.keyAddress ?? canonicalAddress(config.host.name)
    : undefined;
  return known?.split("%")[0] ?? placeholder(id);
}

function found(source?: Source): Source {
  if (!source) throw new Refused(STATUS.noSuchSource);
  return source;
}

export const sourceAt = (snapshot: Snapshot, index: number): Source => found(listedSources(snapshot)[index]);

export function serverAt(snapshot: Snapshot, address?: string): Source {
  return found(listedSources(snapshot).find((source) => !isClock(source) && addressOfServer(source.peer) === address));
}
