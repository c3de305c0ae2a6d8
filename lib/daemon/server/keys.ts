/** The daemon's symmetric keys, ready for use. Only trusted ones are ever handed out. */
import { asFailure, Failure } from "../../base/failure.ts";
import { parseSubnet, type Subnet } from "../../base/net/subnet.ts";
import { concat, viewOf } from "../../base/text/bytes.ts";
import type { Line } from "../../base/text/lines.ts";
import { BLOCK_BYTES } from "../../keys/crypto/block.ts";
import { Cmac } from "../../keys/crypto/cmac.ts";
import type { Key } from "../../keys/crypto/key_types.ts";
import { mac } from "../../keys/crypto/mac.ts";
import { PortableCbc } from "../../keys/crypto/portable_cbc.ts";
import type { Signer } from "../../keys/crypto/signer.ts";
import type { Dialect } from "../../keys/dialects.ts";
import { findKey, parseKeyFile } from "../../keys/key_file.ts";
import { fixedSecretBytes } from "../../keys/key_writer.ts";
import type { Config } from "../config/config.ts";
import { type AddressWords, isIpv4, wordsOfBytes } from "./address_words.ts";

const KEY_ID_BYTES = 4;
const SHORT_DIGEST_BYTES = 20;
/** The last CMAC that any key made. */
const cmacBytes = new Uint8Array(BLOCK_BYTES);
const cmacView = viewOf(cmacBytes);

interface Packet {
  bytes: Uint8Array;
  /** Of the same memory. Making one for each packet would add half to the cost of its CMAC. */
  view: DataView;
  length: number;
  from: AddressWords;
}

export class ReadyKey implements Signer {
  readonly keyId: number;
  readonly isCmac: boolean;
  #cmac?: Cmac;
  #allowed?: { address: AddressWords; mask: AddressWords }[];

  /** `subnets` are those who may use it, if that is not everyone. */
  constructor(private key: Key, subnets?: readonly Subnet[]) {
    this.keyId = key.id;
    this.isCmac = fixedSecretBytes(key.type) !== undefined;
    this.#allowed = subnets?.map(({ address, mask }) => ({ address: wordsOfBytes(address), mask: wordsOfBytes(mask) }));
  }

  get description(): { type: Key["type"]; bits: number } {
    return { type: this.key.type, bits: 8 * this.key.secret.length };
  }

  allows(from: AddressWords): boolean {
    return this.#allowed?.some(({ address, mask }) =>
      isIpv4(address) === isIpv4(from) && address.every((word, index) => (from[index] & mask[index]) === word)
    ) ?? true;
  }

  digest(message: Uint8Array): Uint8Array {
    return this.#digestOf(message, viewOf(message), message.length).slice();
  }

  /** Whether the packet ends in this key's MAC, from `at` on. The digest may be whole, or cut as NTPv4 has it. */
  verifies({ bytes, view, length }: Packet, at: number): boolean {
    const digest = this.#digestOf(bytes, view, at);
    const given = length - at - KEY_ID_BYTES;
    if (given !== digest.length && !(given === SHORT_DIGEST_BYTES && digest.length > given)) return false;
    // Every byte is looked at, so that the time taken tells nothing.
    let difference = 0;
    for (let index = 0; index < given; index++) difference |= digest[index] ^ bytes[at + KEY_ID_BYTES + index];
    return difference === 0;
  }

  /** Puts a MAC of `macBytes` at `at`. */
  sign({ bytes, view }: Packet, at: number, macBytes: number): void {
    const digest = this.#digestOf(bytes, view, at);
    view.setUint32(at, this.keyId);
    for (let index = KEY_ID_BYTES; index < macBytes; index++) bytes[at + index] = digest[index - KEY_ID_BYTES];
  }

  #digestOf(bytes: Uint8Array, view: DataView, length: number): Uint8Array {
    if (!this.isCmac) return mac(this.key, bytes.subarray(0, length));
    if (!this.#cmac) {
      const size = fixedSecretBytes(this.key.type)!;
      this.#cmac = new Cmac(new PortableCbc());
      this.#cmac.setKey(viewOf(concat(this.key.secret, new Uint8Array(size))), 0, size);
    }
    this.#cmac.digest(view, 0, length).write(cmacView, 0);
    return cmacBytes;
  }
}

function subnetsIn(addresses: string | undefined, id: number, place: string): Subnet[] | undefined {
  const subnets = addresses?.split(",").filter((text) => text).map(parseSubnet);
  if (subnets?.includes(undefined)) {
    throw new Failure(`${place}: key ${id} has a list of addresses that cannot be read`);
  }
  return subnets as Subnet[] | undefined;
}

export const newKeyCounts = ():
  & Record<"lookups" | "notFound", number>
  & Record<"digest" | "cmac", Record<"made" | "checked" | "failed", number>> => ({
    lookups: 0,
    notFound: 0,
    digest: { made: 0, checked: 0, failed: 0 },
    cmac: { made: 0, checked: 0, failed: 0 },
  });

export class KeyStore {
  counts = newKeyCounts();
  #keys = new Map<number, ReadyKey>();

  constructor(public trusted: Config["trustedKeys"]) {}

  get size(): number {
    return this.#keys.size;
  }

  has(id: number): boolean {
    return this.#keys.has(id);
  }

  /** Replaces all keys. Returns what is wrong with each that was left out. */
  load(lines: readonly Line[], path: string, owner?: Dialect): string[] {
    const faults: string[] = [];
    this.#keys.clear();
    for (const [id, entries] of Map.groupBy(parseKeyFile(lines, path, owner), (entry) => entry.id)) {
      try {
        const [first] = entries;
        if ("fault" in first) throw new Failure(`${first.line.place}: ${first.fault}`);
        this.#keys.set(
          id!,
          new ReadyKey(findKey(entries, id!, path), subnetsIn(first.addresses, id!, first.line.place)),
        );
      } catch (error) {
        faults.push(asFailure(error).message);
      }
    }
    return faults;
  }

  /** `from` is left out to ask about the key alone. */
  find(id: number, from?: AddressWords): ReadyKey | undefined {
    this.counts.lookups++;
    const key = this.#keys.get(id);
    if (key && this.#isTrusted(id) && (!from || key.allows(from))) return key;
    this.counts.notFound++;
  }

  /** The key that signed the packet, if its MAC is at `at` and is right. */
  verify(packet: Packet, at: number): ReadyKey | undefined {
    const key = this.find(packet.view.getUint32(at), packet.from);
    if (!key) return undefined;
    const counts = key.isCmac ? this.counts.cmac : this.counts.digest;
    counts.checked++;
    if (key.verifies(packet, at)) return key;
    counts.failed++;
  }

  sign(key: ReadyKey, packet: Packet, at: number, macBytes: number): void {
    (key.isCmac ? this.counts.cmac : this.counts.digest).made++;
    key.sign(packet, at, macBytes);
  }

  #isTrusted(id: number): boolean {
    for (const range of this.trusted) if (id >= range[0] && id <= range[1]) return true;
    return false;
  }
}
