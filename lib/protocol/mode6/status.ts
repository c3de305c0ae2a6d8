/** The status words of mode 6 (RFC 9327, section 3), by classic's names. */

export type Subject = "system" | "peer" | "clock";

const names = (list: string): string[] => list.split(" ");

const LEAPS = names("leap_none leap_add_sec leap_del_sec leap_alarm");
export const SOURCES = names("unspec pps lf_radio hf_radio uhf_radio local ntp other wristwatch telephone");
export const SYSTEM_EVENTS = names(
  "unspecified freq_not_set freq_set spike_detect freq_mode clock_sync restart panic_stop no_sys_peer leap_armed " +
    "leap_disarmed leap_event clock_step kern TAI stale_leapsecond_values",
);
export const PEER_EVENTS = names(
  "unspecified mobilize demobilize unreachable reachable restart no_reply rate_exceeded access_denied leap_armed " +
    "sys_peer clock_event bad_auth popcorn interleave_mode interleave_error",
);
const CLOCK_EVENTS = names("unspec no_reply bad_format fault bad_signal bad_date bad_time");

/** By the selection field of a peer's status. */
export const SELECTIONS = [
  { name: "reject", tally: " " },
  { name: "falsetick", tally: "x" },
  { name: "excess", tally: "." },
  { name: "outlier", tally: "-" },
  { name: "candidate", tally: "+" },
  { name: "backup", tally: "#" },
  { name: "sys.peer", tally: "*" },
  { name: "pps.peer", tally: "o" },
] as const;

export const SELECTION = {
  rejected: 0,
  falseticker: 1,
  excess: 2,
  outlier: 3,
  candidate: 4,
  backup: 5,
  systemPeer: 6,
  ppsPeer: 7,
} as const;

export interface PeerStatus {
  configured: boolean;
  authenticationEnabled: boolean;
  authentic: boolean;
  reachable: boolean;
  broadcast: boolean;
  /** An index into `SELECTIONS`. */
  selection: number;
  eventCount: number;
  lastEvent: string;
}

const eventCount = (word: number): number => word >> 4 & 0xf;

export function leapOf(systemStatus: number): number {
  return systemStatus >> 14;
}

export function sourceOf(systemStatus: number): string {
  const source = systemStatus >> 8 & 0x3f;
  return SOURCES[source] ?? String(source);
}

export function peerStatus(word: number): PeerStatus {
  return {
    configured: Boolean(word & 0x8000),
    authenticationEnabled: Boolean(word & 0x4000),
    authentic: Boolean(word & 0x2000),
    reachable: Boolean(word & 0x1000),
    broadcast: Boolean(word & 0x0800),
    selection: word >> 8 & 7,
    eventCount: eventCount(word),
    lastEvent: PEER_EVENTS[word & 0xf],
  };
}

/** The parts of a line such as `leap_none, sync_ntp, 1 event, clock_sync`. */
export function statusWords(subject: Subject, word: number): string[] {
  const count = eventCount(word);
  const events = `${count || "no"} event${count === 1 ? "" : "s"}`;
  const event = word & 0xf;
  if (subject === "clock") return [events, `clk_${CLOCK_EVENTS[event] ?? event}`];
  if (subject === "system") return [LEAPS[leapOf(word)], `sync_${sourceOf(word)}`, events, SYSTEM_EVENTS[event]];
  const flags = names("conf authenb auth reach bcast").filter((_, index) => word & 0x8000 >> index);
  const { selection, lastEvent } = peerStatus(word);
  // With no flag set, classic's line starts with a comma.
  return [...flags.length ? flags : [""], `sel_${SELECTIONS[selection].name}`, events, ...event ? [lastEvent] : []];
}
