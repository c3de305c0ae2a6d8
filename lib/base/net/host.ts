/** Hosts as users write them. */
import { at, Failure } from "../failure.ts";
import { LIMITS } from "../limits.ts";
import { type Line, statements } from "../text/lines.ts";
import {
  canonicalAddress,
  type Endpoint,
  type Family,
  familyOf,
  formatEndpoint,
  NTP_PORT,
  parsePort,
  plainAddress,
  splitPort,
} from "./address.ts";
import type { Resolver } from "./network.ts";

export interface Host {
  /** A name or an address, without brackets or port. */
  name: string;
  port: number;
  /** Asked for this host alone. It overrides the command's. */
  family?: Family;
}

/** A host that is yet to be parsed, so that a bad one can fail in its turn. */
export interface HostArgument {
  text: string;
  family?: Family;
}

export function parseHostArgument({ text, family }: HostArgument): Host {
  return { ...parseHost(text), family };
}

/** Takes a name, an address, `host:port` or `[v6]:port`. */
export function parseHost(text: string): Host {
  const { host: written, port: digits = String(NTP_PORT) } = splitPort(text);
  // Old scripts shorten the loopback address. Any other short form is more likely a slip.
  const host = written.replace(/^127\.(?=\d+$)/, "127.0.0.");
  const port = parsePort(digits);
  if (!port) {
    throw new Failure(`${text}: the port must be a number from 1 to 65535`);
  }
  const isName = /^\w[\w.-]{0,253}$/.test(host) && !/^[\d.]+$/.test(host);
  if (!isName && host !== "0" && !canonicalAddress(host)) throw new Failure(`"${text}" is not a host name or address`);
  return { name: host, port };
}

/** With its port only where that isn't NTP's. */
export function hostLabel({ name, port }: Host): string {
  const address = canonicalAddress(name) ?? name;
  return port === NTP_PORT ? address : formatEndpoint({ address, port });
}

async function addressesOf(name: string, resolver: Resolver, family?: Family): Promise<string[]> {
  // A bare root has no /etc/hosts, and RFC 6761 fixes this answer anyway. Old scripts write "0".
  if (/^(localhost\.?|0)$/i.test(name)) return family ? [family === 4 ? "127.0.0.1" : "::1"] : ["127.0.0.1", "::1"];
  const canonical = canonicalAddress(name);
  const literal = canonical && plainAddress(canonical);
  // Only the system knows the number of a named zone.
  if (!literal || /%.*\D/.test(literal)) return (await resolver.addresses(name, family)).map(plainAddress);
  if (family && familyOf(literal) !== family) throw new Failure(`${name}: not an IPv${family} address`);
  return [literal];
}

export async function resolveHost(host: Host, resolver: Resolver, family?: Family): Promise<Endpoint[]> {
  const { name, port } = host;
  const addresses = [...new Set(await addressesOf(name, resolver, host.family ?? family))];
  return addresses.slice(0, LIMITS.addressesPerName).map((address) => ({ address, port }));
}

/** A hosts file has one host a line. */
export function parseHostList(lines: readonly Line[], path: string): string[] {
  const entries = statements(lines);
  if (entries.length === 0) throw new Failure(`${path}: lists no hosts`);
  if (entries.length > LIMITS.hosts) throw new Failure(`${path}: lists more than ${LIMITS.hosts} hosts`);
  for (const { place, text } of entries) {
    // The line isn't quoted, in case this is a key file given by mistake.
    if (text.includes(" ")) throw new Failure(`${place}: more than one word; write one host a line`);
    at(place, () => parseHost(text));
  }
  return entries.map(({ text }) => text);
}
