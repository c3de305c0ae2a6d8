import { addressBytes } from "../../base/net/address.ts";
import { viewOf } from "../../base/text/bytes.ts";
import { mac } from "../../keys/crypto/mac.ts";

/** An IPv4 address itself, or the start of an IPv6 address's MD5 (RFC 5905, section 7.3). */
export function refidOfAddress(address: string): number {
  const bytes = addressBytes(address)!;
  return viewOf(bytes.length === 4 ? bytes : mac({ id: 0, type: "MD5", secret: new Uint8Array() }, bytes)).getInt32(0);
}

/** As ntpq wants it: text at stratum 0, 1 and 16, and otherwise in the form of an address. */
export function refidText(refid: number, stratum: number): string {
  const bytes = [24, 16, 8, 0].map((shift) => refid >>> shift & 0xff);
  if (stratum > 1 && stratum < 16) return bytes.join(".");
  return String.fromCharCode(...bytes).split("\0")[0].replace(/[^!-~]|[",]/g, "?");
}
