/** Ranges of addresses. */
import { addressBytes, formatAddress } from "./address.ts";

/** Both have 4 or 16 bytes, and the address has no bit outside the mask. */
export interface Subnet {
  address: Uint8Array;
  mask: Uint8Array;
}

export function subnetOf(address: Uint8Array, mask: Uint8Array = address.map(() => 0xff)): Subnet {
  return { address: address.map((byte, index) => byte & mask[index]), mask };
}

/** `ADDRESS` or `ADDRESS/LENGTH`; an IPv6 address may be in brackets. */
export function parseSubnet(text: string): Subnet | undefined {
  const [, host = "", digits] = /^\[?([^/\]]+)\]?(?:\/(\d{1,3}))?$/.exec(text) ?? [];
  const address = addressBytes(host);
  if (!address) return undefined;
  const length = digits === undefined ? 8 * address.length : +digits;
  if (length > 8 * address.length) return undefined;
  return subnetOf(address, address.map((_, index) => 0xff00 >> Math.max(0, Math.min(8, length - 8 * index))));
}

export function contains({ address, mask }: Subnet, other: string): boolean {
  const bytes = addressBytes(other);
  return bytes?.length === address.length && bytes.every((byte, index) => (byte & mask[index]) === address[index]);
}

export function formatSubnet({ address, mask }: Subnet): string {
  return `${formatAddress(address)} mask ${formatAddress(mask)}`;
}

export function prefixLengthOf({ mask }: Subnet): number {
  return mask.reduce((length, byte) => length + Math.clz32(~(byte << 24)), 0);
}
