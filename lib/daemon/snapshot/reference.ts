/** What the daemon passes on about where its time comes from, and when it last came. */
import { toSeconds } from "../../base/time/timestamp.ts";
import { LOCAL_REFID } from "../../protocol/cmdmon/reports.ts";
import { refidOfText } from "../../protocol/ntp/header.ts";
import { refidOfAddress } from "../../protocol/ntp/refid.ts";
import type { Config } from "../config/config.ts";
import type { Sample } from "../selection/sample.ts";
import type { Peer } from "./peer.ts";
import type { LastUpdate, Reference } from "./snapshot.ts";

const ORPHAN_REFID = refidOfAddress("127.0.0.1");
/** Classic's weight for the latest change, in the clock's jitter and wander. */
const AVERAGING = 1 / 8;

/** RFC 5905, section 11.2.3. */
export function referenceOf({ header, endpoint, clock }: Peer, best?: Sample): Reference {
  const isPrimary = clock !== undefined && header.stratum === 0;
  return {
    stratum: header.stratum + 1,
    refid: isPrimary ? refidOfText(header.referenceId) : refidOfAddress(endpoint!.address),
    address: clock ? undefined : endpoint!.address,
    rootDelay: toSeconds(header.rootDelay) + (best?.delay ?? 0),
    leastDispersion: toSeconds(header.rootDispersion),
  };
}

export function fallbackReference({ local, tos: { orphan } }: Config): Reference {
  const orphanRefid = orphan > 1 ? ORPHAN_REFID : refidOfText("LOOP");
  return {
    stratum: local?.stratum ?? orphan,
    refid: local ? LOCAL_REFID : orphanRefid,
    rootDelay: 0,
    leastDispersion: 0,
  };
}

export function afterUpdate(
  last: LastUpdate | undefined,
  update: Omit<LastUpdate, "jitter" | "wander" | "rmsChange">,
): LastUpdate {
  const blend = (average: number, change: number): number =>
    Math.sqrt(average ** 2 + AVERAGING * (change ** 2 - average ** 2));
  return {
    ...update,
    jitter: last ? blend(last.jitter, update.offset - last.offset) : 0,
    rmsChange: last ? blend(last.rmsChange, update.change) : Math.abs(update.change),
    wander: last ? blend(last.wander, update.frequency - last.frequency) : 0,
  };
}
