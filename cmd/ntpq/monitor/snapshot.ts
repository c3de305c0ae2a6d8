/** What monitoring shows of each host. */
import { asFailure } from "../../../lib/base/failure.ts";
import { limiter } from "../../../lib/base/limiter.ts";
import { type HostArgument, parseHostArgument } from "../../../lib/base/net/host.ts";
import type { RunContext } from "../../../lib/cli/shell/session.ts";
import { type DaemonState, HostMonitor } from "./host_monitor.ts";

export type Snapshot = { host: string } & (DaemonState | { error: string });

/** In timeouts: a slow lookup, or a daemon that trickles its answers, must not hold up everyone's figures. */
const HOST_DEADLINE = 4;
/** A single snapshot has no later one to complete it, so it waits up to this many deadlines for a slow daemon. */
const DEADLINES_WHEN_ONCE = 8;

async function readPatiently(monitor: HostMonitor, deadlineMs: number): Promise<DaemonState> {
  for (let waited = 1; waited < DEADLINES_WHEN_ONCE; waited++) {
    const reading = monitor.read(deadlineMs);
    await reading.catch(asFailure);
    if (!monitor.isMidway) return reading;
  }
  return monitor.read(deadlineMs);
}

/** Returns the function that takes one snapshot of every host. A host that is listed twice counts once. */
export function snapshots(
  hosts: readonly HostArgument[],
  context: RunContext,
  { parallel, once = false }: { parallel: number; once?: boolean },
): (onProgress?: (text: string) => void) => Promise<Snapshot[]> {
  const monitors = [...new Map(hosts.map((host) => [host.text, new HostMonitor(parseHostArgument(host), context)]))];
  const deadlineMs = HOST_DEADLINE * context.preferences.timeoutMs;
  const snapshotOf = async (host: string, monitor: HostMonitor): Promise<Snapshot> => {
    try {
      return { host, ...await (once ? readPatiently(monitor, deadlineMs) : monitor.read(deadlineMs)) };
    } catch (error) {
      const { message } = asFailure(error);
      context.log.write("net", "info", `${host} is down: ${message}`);
      return { host, error: message };
    }
  };
  return (onProgress) => {
    const inTurn = limiter(parallel);
    let finished = 0;
    const count = (): void => onProgress?.(`${++finished} of ${monitors.length} hosts`);
    return Promise.all(monitors.map(([host, monitor]) => inTurn(() => snapshotOf(host, monitor).finally(count))));
  };
}
