/** Snapshots in Prometheus's text format, in base units. */
import { joinLines, printable } from "../../../lib/base/text/printable.ts";
import { toDate } from "../../../lib/base/time/timestamp.ts";
import { isSynchronized, type KernelState, rateOf } from "../../../lib/daemon/world/timex.ts";
import { isMeasured, type Peer } from "../../../lib/protocol/mode6/peers.ts";
import { peerStatus } from "../../../lib/protocol/mode6/status.ts";
import type { SystemState } from "../../../lib/protocol/mode6/system.ts";
import type { DaemonState } from "./host_monitor.ts";
import type { Snapshot } from "./snapshot.ts";

type Metric<Source> = readonly [name: string, help: string, value: (source: Source) => number | undefined];

/** Rounded, because dividing leaves noise in the last digits. */
const scaled = (value: number | undefined, divisor: number): number | undefined =>
  value === undefined ? undefined : +(value / divisor).toPrecision(14);
const seconds = (milliseconds?: number): number | undefined => scaled(milliseconds, 1000);
const ratio = (partsPerMillion?: number): number | undefined => scaled(partsPerMillion, 1e6);

/** Where a daemon has measured nothing yet, it sends zeros that would pass for perfect. */
const measured = (value: (system: SystemState) => number | undefined) => ({ system }: DaemonState) =>
  system.neverUpdated ? undefined : seconds(value(system));
const measuredOfPeer = (value: (peer: Peer) => number | undefined) => (peer: Peer) =>
  isMeasured(peer) ? seconds(value(peer)) : undefined;

const UP: Metric<Snapshot> = [
  "ntp_up",
  "1 if the daemon answers, and otherwise 0.",
  (host) => "error" in host ? 0 : 1,
];

const SYSTEM_METRICS: Metric<DaemonState>[] = [
  ["ntp_offset_seconds", "How far the daemon's sources are ahead of its clock.", measured(({ offset }) => offset)],
  ["ntp_jitter_seconds", "The jitter of that offset.", measured(({ jitter }) => jitter)],
  ["ntp_stratum", "The daemon's stratum; 16 if it is not synchronized.", ({ system }) => system.stratum],
  [
    "ntp_leap",
    "0 normally, 1 or 2 before a second is added or dropped, 3 if not synchronized.",
    ({ system }) => system.leap,
  ],
  ["ntp_root_delay_seconds", "The round trip to the reference clock.", measured(({ rootDelay }) => rootDelay)],
  [
    "ntp_root_dispersion_seconds",
    "The error gathered on the way from the reference clock.",
    measured(({ rootDispersion }) => rootDispersion),
  ],
  [
    "ntp_root_distance_seconds",
    "The bound on the clock's error: half the root delay plus the root dispersion.",
    measured(({ rootDistance }) => rootDistance),
  ],
  [
    "ntp_adrift",
    "1 if the daemon claims to be synchronized but has lost its sources.",
    ({ health }) => Number(health === "adrift"),
  ],
  [
    "ntp_follows_itself",
    "1 if the daemon follows only its own clock, through the local clock or orphan mode.",
    ({ health }) => Number(health === "local"),
  ],
  [
    "ntp_frequency_ratio",
    "The correction to the clock's rate; 1e-6 is 1 ppm.",
    ({ system }) => ratio(system.frequency),
  ],
  ["ntp_wander_ratio", "How much that correction varies.", ({ system }) => ratio(system.wander)],
  ["ntp_clock_jitter_seconds", "How much successive offsets differ.", measured(({ clockJitter }) => clockJitter)],
  [
    "ntp_last_update_timestamp_seconds",
    "When the daemon last corrected its clock, in Unix time.",
    ({ system: { updatedAt } }) => updatedAt === undefined ? undefined : toDate(updatedAt).getTime() / 1000,
  ],
];

const PEER_METRICS: Metric<Peer>[] = [
  [
    "ntp_peer_offset_seconds",
    "How far the peer is ahead of the daemon's clock.",
    measuredOfPeer(({ offset }) => offset),
  ],
  ["ntp_peer_delay_seconds", "The round trip to the peer.", measuredOfPeer(({ delay }) => delay)],
  ["ntp_peer_jitter_seconds", "The jitter of the peer's offset.", measuredOfPeer(({ jitter }) => jitter)],
  ["ntp_peer_stratum", "The peer's stratum.", ({ stratum }) => stratum],
  ["ntp_peer_reach", "One bit for each of the last eight polls; 255 if all were answered.", ({ reach }) => reach],
  [
    "ntp_peer_selection",
    "0 rejected, 1 falseticker, 2 excess, 3 outlier, 4 candidate, 5 backup, 6 system peer, 7 PPS peer.",
    ({ status }) => peerStatus(status).selection,
  ],
];

const KERNEL_METRICS: Metric<KernelState>[] = [
  [
    "ntp_kernel_synchronized",
    "1 if the kernel has been told that its clock is right.",
    (state) => Number(isSynchronized(state)),
  ],
  ["ntp_kernel_status", "The kernel's status bits, as ntptime shows them.", ({ status }) => status],
  ["ntp_kernel_max_error_seconds", "The kernel's bound on its clock's error.", ({ maxerror }) => maxerror / 1e6],
  ["ntp_kernel_estimated_error_seconds", "The kernel's estimate of that error.", ({ esterror }) => esterror / 1e6],
  [
    "ntp_kernel_frequency_ratio",
    "The kernel's correction to the clock's rate; 1e-6 is 1 ppm.",
    (state) => scaled(rateOf(state), 1),
  ],
];

function labels(values: Record<string, string | number>): string {
  const pairs = Object.entries(values).map(([name, value]) =>
    `${name}="${printable(String(value)).replace(/["\\]/g, "\\$&")}"`
  );
  return `{${pairs.join(",")}}`;
}

function family<Source>([name, help, value]: Metric<Source>, sources: readonly (readonly [string, Source])[]): string {
  const samples = sources.flatMap(([labelled, source]) => {
    const number = value(source);
    return number === undefined ? [] : `${name}${labelled} ${number}`;
  });
  return samples.length === 0 ? "" : `# HELP ${name} ${help}\n# TYPE ${name} gauge\n${joinLines(samples)}`;
}

/** `kernels` has the kernel's state under each name by which this machine was asked for. */
export function metricsText(
  snapshots: readonly Snapshot[],
  kernels: ReadonlyMap<string, KernelState> = new Map(),
): string {
  const local = [...kernels].map(([host, state]) => [labels({ host }), state] as const);
  const up = snapshots.filter((snapshot) => "system" in snapshot);
  const systems = up.map((daemon) => [labels({ host: daemon.host }), daemon] as const);
  const peers = up.flatMap(({ host, peers }) =>
    peers.map((peer) => {
      // A pool's placeholder has no address. The association keeps apart two peers of one name.
      const name = (peer.type === "p" && peer.configuredName) || (peer.address ?? peer.configuredName ?? "");
      return [labels({ host, peer: name, association: peer.id }), peer] as const;
    })
  );
  return [
    family(UP, snapshots.map((snapshot) => [labels({ host: snapshot.host }), snapshot])),
    ...SYSTEM_METRICS.map((metric) => family(metric, systems)),
    ...PEER_METRICS.map((metric) => family(metric, peers)),
    ...KERNEL_METRICS.map((metric) => family(metric, local)),
  ].join("");
}
