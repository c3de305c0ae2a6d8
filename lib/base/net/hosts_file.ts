/** Names that are fully qualified, as an NTS server record's is (RFC 8915, section 4.1.7). */
import { latin1 } from "../text/bytes.ts";
import { canonicalAddress, type Family, familyOf } from "./address.ts";

export const HOSTS_FILE = "/etc/hosts";

/** With its final dot, no search list is tried. */
export const fullyQualified = (name: string): string => name.replace(/\.?$/, ".");

/** libc matches no line of the hosts file to a name with a final dot, so that file is read here. */
export function listedAddresses(hostsFile: Uint8Array | undefined, name: string, family?: Family): string[] {
  const wanted = fullyQualified(name.toLowerCase());
  const lines = latin1(hostsFile ?? new Uint8Array()).toLowerCase().split("\n");
  return lines.flatMap((line) => {
    const [first, ...names] = line.replace(/#.*/s, "").trim().split(/\s+/);
    const address = names.some((each) => fullyQualified(each) === wanted) ? canonicalAddress(first) : undefined;
    return address && familyOf(address) === (family ?? familyOf(address)) ? address : [];
  });
}
