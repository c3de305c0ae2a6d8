/** What Autokey's two ends say to each other, and what the daemon may ask of its own end. */
import { viewOf } from "../../base/text/bytes.ts";

/** In the order of their codes, from 1. */
export const OPERATIONS = ["ASSOC", "CERT", "COOK", "AUTO", "LEAP", "SIGN", "IFF", "GQ", "MV"] as const;
export type Operation = typeof OPERATIONS[number];

/** Both stamps are NTP seconds. The first is 0, and there is no signature, from a host that isn't synchronized. */
export interface Value {
  timestamp: number;
  filestamp: number;
  bytes: Uint8Array;
  signature: Uint8Array;
}

export interface Field {
  operation: Operation;
  isResponse: boolean;
  isError: boolean;
  association: number;
  value?: Value;
}

/** The low half of a host's status word: first what it has, and then how far a client has come with it. */
export const FLAG = {
  enabled: 0x1,
  hasLeaps: 0x2,
  private: 0x10,
  IFF: 0x20,
  GQ: 0x40,
  MV: 0x80,
  certificate: 0x100,
  identity: 0x200,
  proventic: 0x400,
  cookie: 0x800,
  autokey: 0x1000,
  signed: 0x2000,
  leaps: 0x4000,
} as const;

export function wordsOf(...words: number[]): Uint8Array {
  const bytes = new Uint8Array(4 * words.length);
  words.forEach((word, index) => viewOf(bytes).setUint32(4 * index, word));
  return bytes;
}

/** Why an exchange has failed, with classic's number for that, as in cryptostats. */
export interface Fault {
  code: number;
  text: string;
}

export interface ServerState {
  timestamp: number;
  /** The asker's. */
  cookie: number;
  /** TAI less UTC, since when, and until when that is known. */
  leaps: readonly [number, number, number];
}

export interface DanceState {
  flags: number;
  /** The server's name and its signature scheme, once it has said them. */
  host?: string;
  signature?: string;
  cookie?: number;
}

/** A client's way to a cookie, and then to a signed certificate. */
export interface Dance {
  readonly state: DanceState;
  /** The next request, if one is due. */
  request(timestamp: number): Field | undefined;
  /** Of the reply to that. A string is what has been achieved, for cryptostats. */
  hear(response: Field | undefined): string | Fault;
}

export interface KnownCertificate {
  subject: string;
  issuer: string;
  flags: number;
  notAfter: Date;
}

/** This host's keys and certificates. Nothing here throws. */
export interface AutokeyHost {
  readonly name: string;
  readonly flags: number;
  readonly signature: string;
  /** Its own comes last. */
  readonly certificates: readonly KnownCertificate[];
  /** Why a server of that group could not be checked, if it couldn't. */
  faultOfGroup(group: string): string | undefined;
  beginDance(association: number, group?: string): Dance;
  respond(request: Field, state: ServerState): { response: Field; fault?: Fault };
}
