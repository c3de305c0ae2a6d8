/** The messages of the key exchange (RFC 8915, section 4). */
import { Failure } from "../../base/failure.ts";
import { concat, latin1, utf8 } from "../../base/text/bytes.ts";

export const ALPN = "ntske/1";
export const MAX_MESSAGE_BYTES = 16_384;
export const COOKIES_WANTED = 8;
/** Two of them must fit in a packet. */
const MAX_COOKIE_BYTES = 512;

const TYPE = { end: 0, protocol: 1, error: 2, warning: 3, algorithm: 4, cookie: 5, server: 6, port: 7 };
const CRITICAL = 0x8000;
const NTP_V4 = 0;
/** The one that every peer has. Versions of chrony disagree on the keys for AES-GCM-SIV. */
export const AES_SIV_CMAC_256 = 15;
const ERRORS = ["it doesn't know a critical record", "it finds our request bad", "it has an internal error"];
const ERROR = { unknownCritical: 0, badRequest: 1 };

interface KeyRecord {
  type: number;
  isCritical: boolean;
  body: Uint8Array;
}

/** What a server grants. The last two are left out where they are the defaults. */
export interface Grant {
  cookies: Uint8Array[];
  server?: string;
  port?: number;
}

export interface SessionKeys {
  toServer: Uint8Array;
  toClient: Uint8Array;
}

export type ExportKey = (label: Uint8Array, context: Uint8Array, bytes: number) => Uint8Array;

function words(...values: number[]): Uint8Array {
  const bytes = new Uint8Array(2 * values.length);
  for (let index = 0; index < values.length; index++) {
    bytes[2 * index] = values[index] >> 8;
    bytes[2 * index + 1] = values[index];
  }
  return bytes;
}

/** A view of a small array would move it off the heap, which costs more than all the rest here. */
const wordAt = (bytes: Uint8Array, at: number): number => bytes[at] << 8 | bytes[at + 1];
const record = (type: number, body: Uint8Array): Uint8Array => concat(words(type, body.length), body);
const critical = (type: number, ...values: number[]): Uint8Array => record(CRITICAL | type, words(...values));

const message = (...parts: Uint8Array[]): Uint8Array => concat(...parts, critical(TYPE.end));

export const BAD_REQUEST: Uint8Array = message(critical(TYPE.error, ERROR.badRequest));

function wordsIn({ body }: KeyRecord): number[] {
  const values: number[] = [];
  for (let at = 0; body.length % 2 === 0 && at < body.length; at += 2) values.push(wordAt(body, at));
  return values;
}

/** Undefined until the last record is there. */
export function decodeRecords(bytes: Uint8Array): KeyRecord[] | undefined {
  const records: KeyRecord[] = [];
  for (let at = 0; at + 4 <= bytes.length;) {
    const [head, length] = [wordAt(bytes, at), wordAt(bytes, at + 2)];
    at += 4 + length;
    if (at > bytes.length) break;
    if (head === (CRITICAL | TYPE.end) && length === 0) return records;
    if ((head & ~CRITICAL) === TYPE.end) throw new Failure("the message's last record is malformed");
    records.push({ type: head & ~CRITICAL, isCritical: head >= CRITICAL, body: bytes.slice(at - length, at) });
  }
}

const unknownCritical = (records: readonly KeyRecord[]): KeyRecord | undefined =>
  records.find(({ type, isCritical }) => isCritical && type > TYPE.port);

export function keyRequest(): Uint8Array {
  return message(critical(TYPE.protocol, NTP_V4), critical(TYPE.algorithm, AES_SIV_CMAC_256));
}

function requireNoComplaint(records: readonly KeyRecord[]): void {
  const complaint = records.find(({ type }) => type === TYPE.error || type === TYPE.warning);
  const [code] = complaint ? wordsIn(complaint) : [];
  if (complaint?.type === TYPE.error) throw new Failure(`the server refuses: ${ERRORS[code] ?? `error ${code}`}`);
  if (complaint) throw new Failure(`the server sent warning ${code}, which has no known meaning`);
  const unknown = unknownCritical(records);
  if (unknown) throw new Failure(`the server sent a critical record of the unknown type ${unknown.type}`);
}

export function readGrant(records: readonly KeyRecord[]): Grant {
  requireNoComplaint(records);
  const ofType = (type: number): KeyRecord[] => records.filter((each) => each.type === type);
  const isJust = (type: number, value: number): boolean => ofType(type).flatMap(wordsIn).join() === String(value);
  if (!isJust(TYPE.protocol, NTP_V4)) throw new Failure("the server doesn't agree to NTPv4");
  if (!isJust(TYPE.algorithm, AES_SIV_CMAC_256)) throw new Failure("the server doesn't agree to AES-SIV-CMAC-256");
  const cookies = ofType(TYPE.cookie).map(({ body }) => body).slice(0, COOKIES_WANTED);
  if (cookies.length === 0) throw new Failure("the server gave no cookie");
  if (!cookies.every(isUsableCookie)) throw new Failure(`a cookie is empty, or over ${MAX_COOKIE_BYTES} bytes`);
  const [server] = ofType(TYPE.server).map(({ body }) => latin1(body));
  if (server !== undefined && !/^[\w.:-]{1,255}$/.test(server)) throw new Failure("its time server's name is no name");
  const [port] = ofType(TYPE.port).map(wordsIn);
  if (port && (port.length !== 1 || port[0] === 0)) throw new Failure("its time server's port is no port");
  return { cookies, server, port: port?.[0] };
}

export const isUsableCookie = ({ length }: Uint8Array): boolean => length > 0 && length <= MAX_COOKIE_BYTES;

/** `grant` is called only for a request that can be met. */
export function answerKeyRequest(records: readonly KeyRecord[], grant: () => Grant): Uint8Array {
  if (unknownCritical(records)) return message(critical(TYPE.error, ERROR.unknownCritical));
  const offers = (type: number): number[][] => records.filter((each) => each.type === type).map(wordsIn);
  const [protocols, algorithms] = [offers(TYPE.protocol), offers(TYPE.algorithm)];
  const hasServersRecord = records.some(({ type }) => [TYPE.error, TYPE.warning, TYPE.cookie].includes(type));
  if (hasServersRecord || protocols.length !== 1 || protocols[0].length === 0) return BAD_REQUEST;
  if (!protocols[0].includes(NTP_V4)) return message(critical(TYPE.protocol));
  if (algorithms.length !== 1 || algorithms[0].length === 0) return BAD_REQUEST;
  const protocol = critical(TYPE.protocol, NTP_V4);
  if (!algorithms[0].includes(AES_SIV_CMAC_256)) return message(protocol, critical(TYPE.algorithm));
  const { cookies, server, port } = grant();
  return message(
    protocol,
    critical(TYPE.algorithm, AES_SIV_CMAC_256),
    ...server === undefined ? [] : [record(CRITICAL | TYPE.server, utf8(server))],
    ...port === undefined ? [] : [critical(TYPE.port, port)],
    ...cookies.map((cookie) => record(TYPE.cookie, cookie)),
  );
}

const KEY_LABEL = utf8("EXPORTER-network-time-security");
const KEY_CONTEXTS = [0, 1].map((direction) => concat(words(NTP_V4, AES_SIV_CMAC_256), Uint8Array.of(direction)));

/** RFC 8915, section 5.1. */
export function deriveKeys(exportKey: ExportKey): SessionKeys {
  const [toServer, toClient] = KEY_CONTEXTS.map((context) => exportKey(KEY_LABEL, context, 32));
  return { toServer, toClient };
}
