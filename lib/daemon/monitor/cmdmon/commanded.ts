/** All that chronyc can see of the daemon, and what it can do to it by the Unix socket. */
import type { Config } from "../../config/config.ts";
import type { TimeServer } from "../../server/time_server.ts";
import type { Visitors } from "../../server/visitors.ts";
import type { Snapshot } from "../../snapshot/snapshot.ts";
import type { SourceEvent } from "../../sources/messages.ts";
import type { World } from "../../world/world.ts";

/** What only the daemon's process can do. */
export interface Housekeeping {
  /** Says whether the files could be used. */
  reloadSources(): boolean;
  reopenLogs(): void;
  /** Why that configuration's keys or certificates cannot be used, if they cannot. */
  faultIn(config: Config): string | undefined;
}

export interface Commanded {
  world: World;
  snapshot(): Snapshot;
  server: TimeServer;
  /** Left out unless this is an NTS server. */
  keyExchanges?: Visitors;
  housekeeping?: Housekeeping;
  configure(config: Config): void;
  /** For one that has no line. */
  removeSource(id: number): void;
  tell(id: number, event: SourceEvent): void;
  /** Says whether the clock is the daemon's to keep. */
  stepNow(): boolean;
  allowSteps(threshold: number, updates: number): void;
  readFiles(): void;
}
