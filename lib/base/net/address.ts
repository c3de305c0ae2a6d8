/** IP addresses as text and as bytes. */
import { viewOf } from "../text/bytes.ts";

export type Family = 4 | 6;

export interface Endpoint {
  address: string;
  port: number;
}

export const NTP_PORT = 123;
export const WILDCARD: Record<Family, string> = { 4: "0.0.0.0", 6: "::" };

/** Spares a long list of clients the trip through bytes. */
const CANONICAL_IPV4 = /^(?:(?:25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d)(?:\.(?!$)|$)){4}$/;

function parseIpv4(text: string): Uint8Array | undefined {
  const parts = /^(\d{1,3})\.(\d{1,3})\.(\d{1,3})\.(\d{1,3})$/.exec(text)?.slice(1).map(Number);
  return parts?.every((part) => part <= 255) ? new Uint8Array(parts) : undefined;
}

function parseIpv6(text: string): Uint8Array | undefined {
  const tailStart = text.lastIndexOf(":") + 1;
  const ipv4Tail = parseIpv4(text.slice(tailStart));
  const halves = (ipv4Tail ? text.slice(0, tailStart) + "0:0" : text).split("::");
  const [head, tail = []] = halves.map((half) => half ? half.split(":") : []);
  const missing = 8 - head.length - tail.length;
  if (halves.length > 2 || (halves.length === 2 ? missing < 1 : missing !== 0)) return undefined;
  const groups = [...head, ...Array<string>(missing).fill("0"), ...tail];
  if (!groups.every((group) => /^[0-9a-f]{1,4}$/i.test(group))) return undefined;
  const bytes = new Uint8Array(16);
  groups.forEach((group, index) => viewOf(bytes).setUint16(2 * index, parseInt(group, 16)));
  if (ipv4Tail) bytes.set(ipv4Tail, 12);
  return bytes;
}

/** 4 or 16 bytes. An IPv6 zone (`%eth0`) is allowed and left out. */
export function addressBytes(text: string): Uint8Array | undefined {
  return text.includes(":") ? parseIpv6(text.replace(/%[\w.-]+$/, "")) : parseIpv4(text);
}

/** The canonical text of RFC 5952. */
export function formatAddress(bytes: Uint8Array): string {
  if (bytes.length === 4) return bytes.join(".");
  const full = Array.from({ length: 8 }, (_, index) => viewOf(bytes).getUint16(2 * index).toString(16)).join(":");
  if (full.startsWith("0:0:0:0:0:ffff:")) return `::ffff:${bytes.subarray(12).join(".")}`;
  const [longest] = [...full.matchAll(/\b0(?::0)+\b/g)].sort((a, b) => b[0].length - a[0].length);
  if (!longest) return full;
  const before = full.slice(0, Math.max(0, longest.index - 1));
  return `${before}::${full.slice(longest.index + longest[0].length + 1)}`;
}

/** The one spelling of an address, with its zone, or undefined for anything else. */
export function canonicalAddress(text: string): string | undefined {
  if (CANONICAL_IPV4.test(text)) return text;
  const bytes = addressBytes(text);
  return bytes && formatAddress(bytes) + (/%.*/.exec(text)?.[0] ?? "");
}

export function familyOf(address: string): Family {
  return address.includes(":") ? 6 : 4;
}

/** Under its mapped name, an IPv4 server would count as a second one. */
export function plainAddress(address: string): string {
  return address.replace(/^::ffff:(?=.*\.)/, "");
}

/** A name with just one address of each family is taken to be one host's. For any other, this is undefined. */
export function dualStackOf(addresses: readonly string[]): readonly string[] | undefined {
  return addresses.length === 2 && familyOf(addresses[0]) !== familyOf(addresses[1]) ? addresses : undefined;
}

export function isLinkLocal(address: string): boolean {
  return /^(169\.254\.|fe[89ab][0-9a-f]:)/.test(address);
}

export function isUnspecified(address: string): boolean {
  return address === "0.0.0.0" || address === "::";
}

export function isMulticast(address: string): boolean {
  return /^(22[4-9]\.|23\d\.|ff[0-9a-f]{2}:)/.test(address);
}

export function isLoopback(address: string): boolean {
  return address.startsWith("127.") || address === "::1";
}

/** Daemons give a reference clock the address 127.127.DRIVER.UNIT. */
export function isRefclock(address: string): boolean {
  return address.startsWith("127.127.") && addressBytes(address) !== undefined;
}

/** Splits `host`, `host:port`, `[v6]` or `[v6]:port`. */
export function splitPort(text: string): { host: string; port?: string } {
  const match = /^\[([^\]]*)\](?::(.*))?$/.exec(text) ?? /^([^:]*):([^:]*)$/.exec(text);
  return match ? { host: match[1], port: match[2] } : { host: text };
}

export function parsePort(text: string): number | undefined {
  return /^\d{1,5}$/.test(text) && +text <= 65535 ? +text : undefined;
}

/** An address as a daemon reports it, with or without a port. As in classic, only a numeric zone is kept. */
export function parseEndpoint(text: string): Endpoint | undefined {
  const { host, port: digits } = splitPort(text);
  const address = canonicalAddress(host)?.replace(/%.*\D.*/, "");
  const port = digits === undefined ? NTP_PORT : parsePort(digits);
  return address && port !== undefined ? { address, port } : undefined;
}

export function formatEndpoint({ address, port }: Endpoint): string {
  return familyOf(address) === 6 ? `[${address}]:${port}` : `${address}:${port}`;
}

export const withoutZone = (address: string): string => address.split("%")[0];
