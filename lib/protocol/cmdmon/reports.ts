/** The commands that read. Signs and units are chronyd's: seconds, parts per million, and an offset that is ahead. */
import {
  ADDRESS,
  AGE,
  type Field,
  FLOAT,
  I16,
  I32,
  I8,
  INTERVAL,
  list,
  record,
  text,
  TIME,
  U16,
  U32,
  U64,
  U8,
  unused,
  type ValueOf,
} from "./fields.ts";
import { type Command, EMPTY_FORMAT, NOTHING, STATUS } from "./message.ts";

const TRACKING_LAYOUT = record({
  refid: U32,
  address: ADDRESS,
  stratum: U16,
  leap: U16,
  updatedAt: TIME,
  /** What it has still to add to the clock. */
  correction: FLOAT,
  lastOffset: FLOAT,
  rmsOffset: FLOAT,
  /** How fast the clock would run. */
  frequency: FLOAT,
  residualFrequency: FLOAT,
  skew: FLOAT,
  rootDelay: FLOAT,
  rootDispersion: FLOAT,
  updateInterval: FLOAT,
});
export type Tracking = ValueOf<typeof TRACKING_LAYOUT>;
export const TRACKING: Command<void, Tracking> = { code: 33, argument: NOTHING, replies: { 5: TRACKING_LAYOUT } };

/** The reference ID under which it serves its own clock. */
export const LOCAL_REFID = 0x7f7f0101;

export const addressOfRefid = (refid: number): string =>
  [24, 16, 8, 0].map((shift) => refid >>> shift & 0xff).join(".");

export const SOURCE_COUNT: Command<void, number> = { code: 14, argument: NOTHING, replies: { 2: U32 } };
export const SOURCE_MODE = { client: 0, peer: 1, refclock: 2 };
export const SOURCE_STATE = { selected: 0, unusable: 1, falseticker: 2, jittery: 3, combined: 4, uncombined: 5 };

const SOURCE_LAYOUT = record({
  /** A reference clock has its reference ID here. */
  address: ADDRESS,
  poll: I16,
  stratum: U16,
  state: U16,
  mode: U16,
  _flags: unused(2),
  reach: U16,
  ageSeconds: AGE,
  /** How far the clock was ahead of its last sample, and the same with the corrections since. */
  measured: FLOAT,
  ahead: FLOAT,
  error: FLOAT,
});
export type Source = ValueOf<typeof SOURCE_LAYOUT>;
/** By its place in the list. */
export const SOURCE: Command<number, Source> = { code: 15, argument: U32, replies: { 3: SOURCE_LAYOUT } };

const SOURCE_STATS_LAYOUT = record({
  refid: U32,
  /** Left out for a reference clock. */
  address: ADDRESS,
  samples: U32,
  runs: U32,
  spanSeconds: U32,
  deviation: FLOAT,
  residualFrequency: FLOAT,
  skew: FLOAT,
  ahead: FLOAT,
  aheadError: FLOAT,
});
export type SourceStats = ValueOf<typeof SOURCE_STATS_LAYOUT>;
export const SOURCE_STATS: Command<number, SourceStats> = {
  code: 34,
  argument: U32,
  replies: { 6: SOURCE_STATS_LAYOUT },
};

/** The name that its line has. */
export const SOURCE_NAME: Command<string | undefined, string> = {
  code: 65,
  argument: ADDRESS,
  replies: { 19: text(256) },
};

const ACTIVITY_LAYOUT = record({ online: I32, offline: I32, burstOnline: I32, burstOffline: I32, unresolved: I32 });
export type Activity = ValueOf<typeof ACTIVITY_LAYOUT>;
export const ACTIVITY: Command<void, Activity> = { code: 44, argument: NOTHING, replies: { 12: ACTIVITY_LAYOUT } };

/** The low ten bits are the tests that the last reply passed. */
export const NTP_FLAG = { tests: 0x3ff, interleaved: 0x4000, authentic: 0x8000 };

const NTP_FIELDS = {
  address: ADDRESS,
  localAddress: ADDRESS,
  port: U16,
  leap: U8,
  version: U8,
  mode: U8,
  stratum: U8,
  poll: I8,
  precision: I8,
  rootDelay: FLOAT,
  rootDispersion: FLOAT,
  refid: U32,
  updatedAt: TIME,
  /** Here alone, how far the source is ahead. */
  offset: FLOAT,
  delay: FLOAT,
  dispersion: FLOAT,
  responseTime: FLOAT,
  jitterAsymmetry: FLOAT,
  flags: U16,
  /** Who stamped them: the letter D for the daemon, K for the kernel, or H for the hardware. */
  sendStamp: U8,
  receiveStamp: U8,
  sent: U32,
  received: U32,
  valid: U32,
  good: U32,
};
const STAMP_COUNTS = { kernelSent: U32, kernelReceived: U32, hardwareSent: U32, hardwareReceived: U32 };
const NTP_DATA_LAYOUT = record({ ...NTP_FIELDS, _reserved: unused(12) });
export type NtpData = ValueOf<typeof NTP_DATA_LAYOUT> & Partial<Record<keyof typeof STAMP_COUNTS, number>>;
export const NTP_DATA: Command<string | undefined, NtpData> = {
  code: 57,
  argument: ADDRESS,
  replies: { 16: NTP_DATA_LAYOUT, 26: record({ ...NTP_FIELDS, ...STAMP_COUNTS, _reserved: unused(16) }) },
};

export const AUTHENTICATION = { none: 0, key: 1, nts: 2 };

const AUTH_DATA_LAYOUT = record({
  kind: U16,
  keyType: U16,
  /** With NTS, how many key exchanges have succeeded. */
  keyId: U32,
  keyBits: U16,
  attempts: U16,
  exchangeAge: AGE,
  cookies: U16,
  cookieBytes: U16,
  nak: U16,
  _end: unused(2),
});
export type AuthData = ValueOf<typeof AUTH_DATA_LAYOUT>;
export const NO_AUTH_DATA: AuthData = {
  kind: 0,
  keyType: 0,
  keyId: 0,
  keyBits: 0,
  attempts: 0,
  exchangeAge: undefined,
  cookies: 0,
  cookieBytes: 0,
  nak: 0,
};
export const AUTH_DATA: Command<string | undefined, AuthData> = {
  code: 67,
  argument: ADDRESS,
  replies: { 20: AUTH_DATA_LAYOUT },
};

const COUNTS = [
  "received",
  "exchanges",
  "commands",
  "dropped",
  "exchangesDropped",
  "commandsDropped",
  "recordsDropped",
  "authenticated",
  "interleaved",
  "timestampsHeld",
  "timestampSpan",
  "daemonReceived",
  "daemonSent",
  "kernelReceived",
  "kernelSent",
  "hardwareReceived",
  "hardwareSent",
] as const;
/** Older versions have fewer. */
export type ServerStats = Partial<Record<typeof COUNTS[number], number>>;

const counts = (names: readonly string[], field: Field<number>, reservedBytes = 0): Field<ServerStats> =>
  record({ ...Object.fromEntries(names.map((name) => [name, field])), _reserved: unused(reservedBytes) });

export const SERVER_STATS: Command<void, ServerStats> = {
  code: 54,
  argument: NOTHING,
  replies: {
    14: counts(["received", "commands", "dropped", "commandsDropped", "recordsDropped"], U32),
    22: counts(COUNTS.slice(0, 8), U32),
    24: counts(COUNTS.slice(0, 11), U32),
    25: counts(COUNTS, U64, 32),
  },
};

export const CLIENTS_PER_REPLY = 8;

const OLD_CLIENT_LAYOUT = record({
  address: ADDRESS,
  count: U32,
  commands: U32,
  dropped: U32,
  commandsDropped: U32,
  interval: INTERVAL,
  commandInterval: INTERVAL,
  /** Between requests that got no answer. */
  droppedInterval: INTERVAL,
  _middle: unused(1),
  ageSeconds: AGE,
  commandAge: AGE,
});
const CLIENT_LAYOUT = record({
  address: ADDRESS,
  count: U32,
  exchanges: U32,
  commands: U32,
  dropped: U32,
  exchangesDropped: U32,
  commandsDropped: U32,
  interval: INTERVAL,
  exchangeInterval: INTERVAL,
  commandInterval: INTERVAL,
  droppedInterval: INTERVAL,
  ageSeconds: AGE,
  exchangeAge: AGE,
  commandAge: AGE,
});
export type Client = ValueOf<typeof OLD_CLIENT_LAYOUT> & Partial<ValueOf<typeof CLIENT_LAYOUT>>;

export interface ClientPage {
  /** Places in the daemon's table: one past the last, and where the next page starts. */
  end: number;
  next: number;
  clients: Client[];
}

const page = (client: Field<Client>): Field<ClientPage> =>
  record({ end: U32, next: U32, clients: list(client, CLIENTS_PER_REPLY) });

const PAGE_ARGUMENT = record({ first: U32, most: U32, leastCount: U32, resets: U32 });
export type PageWanted = ValueOf<typeof PAGE_ARGUMENT>;
export const CLIENTS: Command<PageWanted, ClientPage> = {
  code: 68,
  argument: PAGE_ARGUMENT,
  replies: { 21: page(CLIENT_LAYOUT) },
};
/** Before chrony 4. */
export const OLD_CLIENTS: Command<Pick<PageWanted, "first" | "most">, ClientPage> = {
  code: 55,
  argument: record({ first: U32, most: U32 }),
  replies: { 15: page(OLD_CLIENT_LAYOUT) },
};

const accessCheck = (code: number): Command<string | undefined, boolean> => ({
  code,
  argument: ADDRESS,
  replies: { [EMPTY_FORMAT]: { bytes: 0, read: () => false, write() {} } },
  verdicts: new Map([[STATUS.allowed, true], [STATUS.denied, false]]),
});
/** Whether the access rules let that address ask for the time, and for reports. */
export const TIME_ACCESS = accessCheck(25);
export const COMMAND_ACCESS = accessCheck(26);

const EXPLANATION_LAYOUT = record({ authentication: U16, version: text(46), reason: text(400) });
export type Explanation = ValueOf<typeof EXPLANATION_LAYOUT>;
export const THE_DAEMON = -1;
const OUR_CODE = 0x6e62;
/** Our own addition, which chronyd refuses: why the source at that place is or isn't used, or the daemon synchronized. */
export const EXPLANATION: Command<number, Explanation> = {
  code: OUR_CODE,
  argument: I32,
  replies: { [OUR_CODE]: EXPLANATION_LAYOUT },
};
