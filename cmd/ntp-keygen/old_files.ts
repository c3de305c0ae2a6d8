/** Reads the Autokey files that are in the current folder already. */
import { at, Failure } from "../../lib/base/failure.ts";
import { oneLine } from "../../lib/base/text/printable.ts";
import { parsePem, type PlacedBlock } from "../../lib/keys/asn1/pem.ts";
import { filestampIn } from "../../lib/keys/generation.ts";
import { type Heritage, readCertificate } from "../../lib/protocol/autokey/certificate.ts";
import { holdsPrivateKey, isEncrypted, openKey } from "../../lib/protocol/autokey/key_pem.ts";
import type { Primitives } from "../../lib/protocol/autokey/primitives.ts";
import type { PrivateKey } from "../../lib/protocol/autokey/private_key.ts";
import { readLines } from "../../lib/sys/files/files.ts";
import { follow } from "../../lib/sys/files/key_store.ts";
import { isTerminal } from "../../lib/sys/process/stdio.ts";
import { ask } from "../../lib/sys/terminal/keyboard.ts";

export interface OldKeys {
  link: string;
  /** Where the link leads. */
  name: string;
  stamp?: number;
  keys: PrivateKey[];
}

export function oldCertificate(link: string): Heritage | undefined {
  if (follow(link) === undefined) return undefined;
  const block = parsePem(readLines(link)).find(({ label }) => label === "CERTIFICATE");
  if (!block) throw new Failure(`${link}: holds no certificate; move it away to start afresh`);
  return at(block.place, () => readCertificate(block.bytes));
}

/** Opens key files with one password, because the daemon has only one. New files get the same. */
export class KeyReader {
  #passwordIsSettled = false;

  constructor(public password: string, private primitives: Primitives) {}

  /** The first `count` keys of the file, or undefined if there is no such link. */
  async read(link: string, count = 1): Promise<OldKeys | undefined> {
    const name = follow(link);
    if (name === undefined) return undefined;
    const lines = readLines(link);
    const keys: PrivateKey[] = [];
    for (const block of parsePem(lines).filter(holdsPrivateKey).slice(0, count)) {
      keys.push(await this.#open(block, link));
    }
    if (keys.length === 0) throw new Failure(`${link}: holds no private key; move it away to start afresh`);
    return { link, name, stamp: filestampIn(lines), keys };
  }

  async #open(block: PlacedBlock, link: string): Promise<PrivateKey> {
    let key = openKey(block, this.password, this.primitives);
    if (!key && !this.#passwordIsSettled && isTerminal("stdin")) {
      this.password = await ask(`Password for ${oneLine(link)}: `, { echo: false });
      key = openKey(block, this.password, this.primitives);
    }
    if (!key) {
      const hint = this.#passwordIsSettled ? "the other keys' password must open it too" : "see -p in --help";
      throw new Failure(`${link}: wrong password, or the file is damaged (${hint})`);
    }
    this.#passwordIsSettled ||= isEncrypted(block);
    return key;
  }
}
