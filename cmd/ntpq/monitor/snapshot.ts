/** Everything that monitoring wants from each host, in two round trips. */
import { type ControlClient, withDaemon } from "../../../lib/control/client.ts";
import { isListed, type Peer, readAssociations, readPeers } from "../../../lib/control/peers.ts";
import { readSystem, type SystemState } from "../../../lib/control/system.ts";
import { asFailure, Failure } from "../../../lib/failure.ts";
import { limiter } from "../../../lib/limiter.ts";
import { type Host, parseHost } from "../../../lib/net/host.ts";
import { within } from "../../../lib/time/clock.ts";
import { MONITOR_TIMEOUT_SECONDS } from "../options.ts";
import type { Shared } from "../session.ts";

export type Snapshot = { host: string } & ({ system: SystemState; peers: Peer[] } | { error: string });

/** In timeouts: a slow lookup, or a daemon that trickles its answers, must not hold up everyone's figures. */
const HOST_DEADLINE = 4;

/** Returns the function that takes one snapshot of every host. A host that is listed twice counts once. */
export function snapshots(
  hosts: readonly string[],
  { network, family, log }: Shared,
  { timeout = MONITOR_TIMEOUT_SECONDS, parallel }: { timeout?: number; parallel: number },
): (onProgress?: (text: string) => void) => Promise<Snapshot[]> {
  const targets = [...new Set(hosts)].map((text) => [text, parseHost(text)] as const);
  const timeoutMs = timeout * 1000;
  const read = async (target: Host): Promise<{ system: SystemState; peers: Peer[] }> => {
    let open: ControlClient | undefined;
    const reading = withDaemon(target, network, { timeoutMs, family }, (client) => {
      const { ask } = open = client;
      const listed = readAssociations(ask).then((all) => readPeers(ask, all.filter(isListed), network.clock.now));
      return Promise.all([readSystem(ask), listed]);
    });
    const [system, peers] = await within(network.clock, HOST_DEADLINE * timeoutMs, reading) ?? [];
    open?.close();
    if (!system || !peers) throw new Failure(open ? "it answers too slowly" : "its name takes too long to resolve");
    if (system.stratum === undefined) throw new Failure("it reports no stratum");
    return { system, peers };
  };
  return (onProgress) => {
    const inTurn = limiter(parallel);
    let finished = 0;
    return Promise.all(targets.map(([host, target]) =>
      inTurn(async (): Promise<Snapshot> => {
        try {
          return { host, ...await read(target) };
        } catch (error) {
          const { message } = asFailure(error);
          log.write("net", "info", `${host} is down: ${message}`);
          return { host, error: message };
        } finally {
          onProgress?.(`${++finished} of ${targets.length} hosts`);
        }
      })
    ));
  };
}
