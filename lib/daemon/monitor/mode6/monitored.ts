/** All that ntpq can see of the daemon, and the two things that the holder of the control key can do to it. */
import type { AutokeyHost } from "../../../protocol/autokey/autokey_host.ts";
import type { Config, CounterSet } from "../../config/config.ts";
import type { SigningCounts } from "../../server/samba_signing.ts";
import type { TimeServer } from "../../server/time_server.ts";
import type { Snapshot } from "../../snapshot/snapshot.ts";
import type { World } from "../../world/world.ts";
import type { Counters } from "../counters.ts";
import type { Events } from "../events.ts";

export interface Monitored {
  world: World;
  snapshot(): Snapshot;
  server: TimeServer;
  counters: Counters;
  autokey?: AutokeyHost;
  signing: Readonly<SigningCounts>;
  events: Pick<Events, "systemStatus" | "peerStatus">;
  configure(config: Config, resets?: readonly CounterSet[]): void;
  /** For one that has no line. */
  removeSource(id: number): void;
}
