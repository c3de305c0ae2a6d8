/** What the daemon may ask of its own end of Autokey. The rest is loaded only where it is on. */
import type { Field } from "./field.ts";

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
  /** Call it before a dance with that group. Says why the group's parameters cannot be read. */
  loadGroup(group: string): string | undefined;
  /** Of a group that has been loaded. */
  hasParameters(group: string): boolean;
  beginDance(association: number, group?: string): Dance;
  respond(request: Field, state: ServerState): { response: Field; fault?: Fault };
}
