/** C's `sockaddr_in` and `sockaddr_in6`, on little-endian Linux and macOS. */
import { Failure } from "../../base/failure.ts";
import { addressBytes, type Endpoint, type Family, familyOf, formatAddress } from "../../base/net/address.ts";
import { utf8, viewOf } from "../../base/text/bytes.ts";
import { isMacos } from "../libc.ts";

export const SOCKADDR_BYTES = { 4: 16, 6: 28 } as const;
export const ADDRESS_FAMILY: Record<Family, number> = { 4: 2, 6: isMacos ? 30 : 10 };
export const AF_UNIX = 1;
export const AF_NETLINK = 16;
export const SOCK_STREAM = 1;
export const SOCK_DGRAM = 2;
export const SOCK_RAW = 3;
const UNIX_PATH_BYTES = 108;

export function encodeSockaddr({ address, port }: Endpoint): Uint8Array<ArrayBuffer> {
  const family = familyOf(address);
  const bytes = new Uint8Array(SOCKADDR_BYTES[family]);
  bytes.set(isMacos ? [bytes.length, ADDRESS_FAMILY[family]] : [ADDRESS_FAMILY[family], 0]);
  viewOf(bytes).setUint16(2, port);
  bytes.set(addressBytes(address)!, family === 4 ? 4 : 8);
  if (family === 6) viewOf(bytes).setUint32(24, Number(address.split("%")[1]) || 0, true);
  return bytes;
}

export function sockaddrAddress(bytes: Uint8Array): string {
  if (bytes.length === SOCKADDR_BYTES[4]) return formatAddress(bytes.subarray(4, 8));
  const zone = viewOf(bytes).getUint32(24, true);
  return formatAddress(bytes.subarray(8, 24)) + (zone ? `%${zone}` : "");
}

/** Linux's `sockaddr_un`. A path that starts with `@` is an abstract name. Undefined if it is too long. */
export function encodeUnixSockaddr(path: string): Uint8Array<ArrayBuffer> | undefined {
  const name = utf8(path.startsWith("@") ? `\0${path.slice(1)}` : `${path}\0`);
  return name.length > UNIX_PATH_BYTES ? undefined : new Uint8Array([AF_UNIX, 0, ...name]);
}

export function requireUnixSockaddr(path: string): Uint8Array<ArrayBuffer> {
  const address = encodeUnixSockaddr(path);
  if (!address) throw new Failure(`${path}: is too long a path for a socket`);
  return address;
}
