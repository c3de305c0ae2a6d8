/** Snapshots in Prometheus's text format, in base units. */
import type { Peer } from "../../../lib/control/peers.ts";
import { peerStatus } from "../../../lib/control/status.ts";
import type { SystemState } from "../../../lib/control/system.ts";
import { joinLines, printable } from "../../../lib/text/printable.ts";
import type { Snapshot } from "./snapshot.ts";

type Metric<Source> = readonly [name: string, help: string, value: (source: Source) => number | undefined];

/** Rounded, because dividing leaves noise in the last digits. */
const seconds = (milliseconds?: number): number | undefined =>
  milliseconds === undefined ? undefined : +(milliseconds / 1000).toPrecision(14);

const UP: Metric<Snapshot> = [
  "ntp_up",
  "1 if the daemon answered every query, and otherwise 0.",
  (host) => "error" in host ? 0 : 1,
];

const SYSTEM_METRICS: Metric<SystemState>[] = [
  ["ntp_offset_seconds", "How far the daemon's sources are ahead of its clock.", ({ offset }) => seconds(offset)],
  ["ntp_jitter_seconds", "The jitter of that offset.", ({ jitter }) => seconds(jitter)],
  ["ntp_stratum", "The daemon's stratum; 16 if it is not synchronized.", ({ stratum }) => stratum],
  ["ntp_leap", "0 normally, 1 or 2 before a second is added or dropped, 3 if not synchronized.", ({ leap }) => leap],
  ["ntp_root_delay_seconds", "The round trip to the reference clock.", ({ rootDelay }) => seconds(rootDelay)],
  [
    "ntp_root_dispersion_seconds",
    "The error gathered on the way from the reference clock.",
    ({ rootDispersion }) => seconds(rootDispersion),
  ],
  [
    "ntp_root_distance_seconds",
    "The bound on the clock's error: half the root delay plus the root dispersion.",
    ({ rootDistance }) => seconds(rootDistance),
  ],
];

const PEER_METRICS: Metric<Peer>[] = [
  ["ntp_peer_offset_seconds", "How far the peer is ahead of the daemon's clock.", ({ offset }) => seconds(offset)],
  ["ntp_peer_delay_seconds", "The round trip to the peer.", ({ delay }) => seconds(delay)],
  ["ntp_peer_jitter_seconds", "The jitter of the peer's offset.", ({ jitter }) => seconds(jitter)],
  ["ntp_peer_stratum", "The peer's stratum.", ({ stratum }) => stratum],
  ["ntp_peer_reach", "One bit for each of the last eight polls; 255 if all were answered.", ({ reach }) => reach],
  [
    "ntp_peer_selection",
    "0 rejected, 1 falseticker, 2 excess, 3 outlier, 4 candidate, 5 backup, 6 system peer, 7 PPS peer.",
    ({ status }) => peerStatus(status).selection,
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

export function metricsText(snapshots: readonly Snapshot[]): string {
  const up = snapshots.filter((snapshot) => "system" in snapshot);
  const systems = up.map(({ host, system }) => [labels({ host }), system] as const);
  const peers = up.flatMap(({ host, peers }) =>
    peers.map((peer) => {
      // A pool's placeholder has no address. The association keeps apart two peers of one name.
      const name = (peer.type === "p" && peer.configuredName) || (peer.address ?? "");
      return [labels({ host, peer: name, association: peer.id }), peer] as const;
    })
  );
  return [
    family(UP, snapshots.map((snapshot) => [labels({ host: snapshot.host }), snapshot])),
    ...SYSTEM_METRICS.map((metric) => family(metric, systems)),
    ...PEER_METRICS.map((metric) => family(metric, peers)),
  ].join("");
}
