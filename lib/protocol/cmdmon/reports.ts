/** chronyd's command protocol, version 6: the requests that read, and their replies. Signs and units are chronyd's. */
import { Failure } from "../../base/failure.ts";
import { addressBytes, formatAddress } from "../../base/net/address.ts";
import { viewOf } from "../../base/text/bytes.ts";

export const CHRONY_PORT = 323;
const VERSION = 6;
const PACKET = { request: 1, reply: 2 };
/** A request must be as long as its reply, so that chronyd amplifies nothing. */
const REQUEST_BYTES = 520;
const REQUEST_AT = { command: 4, sequence: 8, data: 20 };
const REPLY_AT = { command: 4, format: 6, status: 8, sequence: 16, data: 28 };
const STATUS = { success: 0, unauthorized: 2, invalid: 3, noSuchSource: 4, inactive: 15 };
const ADDRESS = { bytes: 20, family: 16 };
const NEVER_HEARD = 0xffffffff;
const UNKNOWN_INTERVAL = 127;
const CLIENTS = { perReply: 8, at: 12 };
/** Where a client's figures are. Version 4 added those of NTS among them. */
const CLIENT_LAYOUT = {
  since4: { bytes: 60, dropped: 32, interval: 44, age: 48 },
  before4: { bytes: 48, dropped: 28, interval: 36, age: 40 },
};

export interface Question<Report> {
  command: number;
  data?: Uint8Array;
  /** By the reply's format, of which newer versions have new ones. */
  readers: Readonly<Record<number, (fields: Fields) => Report>>;
}

/** chronyd answers this only on its Unix socket. */
export class Unauthorized extends Failure {}
/** The source has gone, or there is no list of clients. */
export class Absent extends Failure {}

/** This chronyd is older than the command. */
export class Unsupported extends Failure {}

export class Fields {
  constructor(private view: DataView, private start: number) {}

  from(at: number): Fields {
    return new Fields(this.view, this.start + at);
  }

  integer(at: number, bytes: number): number {
    if (this.start + at + bytes > this.view.byteLength) throw new Failure("chronyd's reply is cut short");
    let value = 0;
    for (let index = 0; index < bytes; index++) value = value * 256 + this.view.getUint8(this.start + at + index);
    return value;
  }

  signed(at: number, bytes: number): number {
    return this.integer(at, bytes) << 32 - 8 * bytes >> 32 - 8 * bytes;
  }

  /** A signed 7-bit exponent, and then a signed 25-bit coefficient. */
  float(at: number): number {
    const word = this.signed(at, 4);
    return (word << 7 >> 7) * 2 ** ((word >> 25) - 25);
  }

  /** Undefined for none, and for a name that is not yet resolved. */
  address(at: number): string | undefined {
    const length = [0, 4, 16][this.integer(at + ADDRESS.family, 2)];
    return length ? formatAddress(Uint8Array.from({ length }, (_, index) => this.integer(at + index, 1))) : undefined;
  }

  /** In Unix seconds; undefined for never. */
  time(at: number): number | undefined {
    const high = this.integer(at, 4);
    const seconds = (high === 0x7fffffff ? 0 : high) * 2 ** 32 + this.integer(at + 4, 4);
    return seconds > 0 && seconds < 2 ** 40 ? seconds + this.integer(at + 8, 4) % 1e9 / 1e9 : undefined;
  }

  age(at: number): number | undefined {
    return this.integer(at, 4) === NEVER_HEARD ? undefined : this.integer(at, 4);
  }
}

function words(...values: number[]): Uint8Array {
  const bytes = new Uint8Array(4 * values.length);
  values.forEach((value, index) => viewOf(bytes).setUint32(4 * index, value));
  return bytes;
}

function addressField(address: string): Uint8Array {
  const [field, bytes] = [new Uint8Array(ADDRESS.bytes), addressBytes(address)!];
  field.set(bytes);
  viewOf(field).setUint16(ADDRESS.family, bytes.length === 4 ? 1 : 2);
  return field;
}

export interface Tracking {
  refid: number;
  address?: string;
  stratum: number;
  leap: number;
  updatedAt?: number;
  /** What it has still to add to the clock. */
  correction: number;
  rmsOffset: number;
  /** How fast the clock would run, in parts per million. */
  frequency: number;
  rootDelay: number;
  rootDispersion: number;
  updateInterval: number;
}

export const TRACKING: Question<Tracking> = {
  command: 33,
  readers: {
    5: (fields) => ({
      refid: fields.integer(0, 4),
      address: fields.address(4),
      stratum: fields.integer(24, 2),
      leap: fields.integer(26, 2) & 3,
      updatedAt: fields.time(28),
      correction: fields.float(40),
      rmsOffset: fields.float(48),
      frequency: fields.float(52),
      rootDelay: fields.float(64),
      rootDispersion: fields.float(68),
      updateInterval: fields.float(72),
    }),
  },
};

export const SOURCE_COUNT: Question<number> = { command: 14, readers: { 2: (fields) => fields.integer(0, 4) } };
export const SOURCE_MODE = { client: 0, peer: 1, refclock: 2 };

export interface Source {
  /** A reference clock has its reference ID here. */
  address?: string;
  poll: number;
  stratum: number;
  state: number;
  mode: number;
  reach: number;
  ageSeconds?: number;
  /** How far the clock is ahead of it. */
  ahead: number;
}

export const sourceAt = (index: number): Question<Source> => ({
  command: 15,
  data: words(index),
  readers: {
    3: (fields) => ({
      address: fields.address(0),
      poll: fields.signed(20, 2),
      stratum: fields.integer(22, 2),
      state: fields.integer(24, 2),
      mode: fields.integer(26, 2),
      reach: fields.integer(30, 2),
      ageSeconds: fields.age(32),
      ahead: fields.float(40),
    }),
  },
});

export const scatterAt = (index: number): Question<{ samples: number; deviation: number }> => ({
  command: 34,
  data: words(index),
  readers: { 6: (fields) => ({ samples: fields.integer(24, 4), deviation: fields.float(36) }) },
});

export type LastReply =
  & Record<"port" | "leap" | "mode" | "stratum" | "precision" | "refid" | "sent" | "received" | "valid", number>
  & Record<"rootDelay" | "rootDispersion" | "delay" | "dispersion", number>
  & { localAddress?: string; updatedAt?: number; isAuthentic: boolean };

const readLastReply = (fields: Fields): LastReply => ({
  localAddress: fields.address(20),
  port: fields.integer(40, 2),
  leap: fields.integer(42, 1),
  mode: fields.integer(44, 1),
  stratum: fields.integer(45, 1),
  precision: fields.signed(47, 1),
  rootDelay: fields.float(48),
  rootDispersion: fields.float(52),
  refid: fields.integer(56, 4),
  updatedAt: fields.time(60),
  delay: fields.float(76),
  dispersion: fields.float(80),
  isAuthentic: fields.integer(92, 2) >= 0x8000,
  sent: fields.integer(96, 4),
  received: fields.integer(100, 4),
  valid: fields.integer(104, 4),
});

export const lastReplyOf = (address: string): Question<LastReply> => ({
  command: 57,
  data: addressField(address),
  readers: { 16: readLastReply, 26: readLastReply },
});

export const AUTHENTICATION = { none: 0, key: 1, nts: 2 };

export const authenticationOf = (address: string): Question<{ kind: number; keyId: number; cookies: number }> => ({
  command: 67,
  data: addressField(address),
  readers: {
    20: (fields) => ({ kind: fields.integer(0, 2), keyId: fields.integer(4, 4), cookies: fields.integer(16, 2) }),
  },
});

type ServerCounts = Record<"received" | "dropped", number>;
const counts = (bytes: number, droppedPlace: number) => (fields: Fields): ServerCounts => (
  { received: fields.integer(0, bytes), dropped: fields.integer(droppedPlace * bytes, bytes) }
);

export const SERVER_COUNTS: Question<ServerCounts> = {
  command: 54,
  readers: { 14: counts(4, 2), 22: counts(4, 3), 24: counts(4, 3), 25: counts(8, 3) },
};

export interface ChronyClientEntry {
  address?: string;
  count: number;
  dropped: number;
  /** It keeps only the nearest power of two. */
  intervalSeconds?: number;
  ageSeconds?: number;
}

export interface ClientPage {
  end: number;
  next: number;
  clients: ChronyClientEntry[];
}

type ClientLayout = typeof CLIENT_LAYOUT.since4;

const readClient = (fields: Fields, { dropped, interval, age }: ClientLayout): ChronyClientEntry => ({
  address: fields.address(0),
  count: fields.integer(20, 4),
  dropped: fields.integer(dropped, 4),
  intervalSeconds: fields.signed(interval, 1) === UNKNOWN_INTERVAL ? undefined : 2 ** fields.signed(interval, 1),
  ageSeconds: fields.age(age),
});

const readClientPage = (layout: ClientLayout) => (fields: Fields): ClientPage => ({
  end: fields.integer(0, 4),
  next: fields.integer(4, 4),
  clients: Array.from(
    { length: Math.min(CLIENTS.perReply, fields.integer(8, 4)) },
    (_, place) => readClient(fields.from(CLIENTS.at + place * layout.bytes), layout),
  ),
});

export const clientsFrom = (index: number): Question<ClientPage> => ({
  command: 68,
  data: words(index, CLIENTS.perReply, 0, 0),
  readers: { 21: readClientPage(CLIENT_LAYOUT.since4) },
});

export const clientsBefore4From = (index: number): Question<ClientPage> => ({
  command: 55,
  data: words(index, CLIENTS.perReply),
  readers: { 15: readClientPage(CLIENT_LAYOUT.before4) },
});

export function encodeQuestion({ command, data }: Question<unknown>, sequence: number): Uint8Array {
  const bytes = new Uint8Array(REQUEST_BYTES);
  bytes.set([VERSION, PACKET.request]);
  viewOf(bytes).setUint16(REQUEST_AT.command, command);
  viewOf(bytes).setUint32(REQUEST_AT.sequence, sequence);
  bytes.set(data ?? [], REQUEST_AT.data);
  return bytes;
}

/** Undefined if it is no reply of chronyd's. */
export function sequenceOf(bytes: Uint8Array): number | undefined {
  const isReply = bytes.length >= REPLY_AT.data && bytes[0] === VERSION && bytes[1] === PACKET.reply;
  return isReply ? viewOf(bytes).getUint32(REPLY_AT.sequence) : undefined;
}

export function decodeReport<Report>({ readers }: Question<Report>, bytes: Uint8Array): Report {
  const view = viewOf(bytes);
  const [status, format] = [view.getUint16(REPLY_AT.status), view.getUint16(REPLY_AT.format)];
  if (status === STATUS.unauthorized) {
    throw new Unauthorized("chronyd tells that only on its Unix socket, which takes root or its own user");
  }
  if (status === STATUS.noSuchSource || status === STATUS.inactive) throw new Absent("chronyd keeps no such record");
  if (status === STATUS.invalid) throw new Unsupported("this version of chronyd cannot tell that");
  if (status !== STATUS.success) throw new Failure(`chronyd refuses the request, with status ${status}`);
  if (!Object.hasOwn(readers, format)) throw new Failure(`chronyd answers in format ${format}, which is unknown here`);
  return readers[format](new Fields(view, REPLY_AT.data));
}
