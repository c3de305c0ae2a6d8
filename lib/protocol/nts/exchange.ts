/** What asks for NTS keys needs of the system, and what it gets. */
import { type Endpoint, NTP_PORT } from "../../base/net/address.ts";
import type { Miss } from "../ntp/conversation.ts";
import type { Protection } from "../ntp/verdict.ts";

export interface Trust {
  /** A file or a folder of authorities, in place of the system's. */
  roots?: string;
  /** chrony's way: files and folders of authorities besides, and perhaps without the system's. */
  moreRoots?: readonly string[];
  skipsSystemRoots?: boolean;
  /** NTPsec's `noval`: any certificate will do. */
  skipsValidation?: boolean;
}

export interface KeyQuestion extends Trust {
  /** What the certificate must be for. */
  name: string;
  endpoint: Endpoint;
  /** Where to ask for the time if the server doesn't say, and that isn't NTP's. */
  ntpPort?: number;
  timeoutSeconds: number;
  /** The best that is known of the date. */
  unixSeconds(): number;
  /** No source vouches for that date, so a certificate that is not yet valid may only show that the clock is behind. */
  mayBeBehind: boolean;
}

/** `server` is a name or an address. */
export type KeyAnswer =
  | { nts: Protection; server: string; port: number }
  | Extract<Miss, { kind: "unusable" | "unreachable" }>;

export const KEY_EXCHANGE_PORT = 4460;

/** With NTS, a host's port is that of its key exchange. */
export const keyExchangePort = (port: number): number => port === NTP_PORT ? KEY_EXCHANGE_PORT : port;
