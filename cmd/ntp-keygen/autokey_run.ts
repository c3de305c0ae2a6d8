/** What the steps of an Autokey run share: its names, the old keys, and the files that are to be written. */
import type { Logger } from "../../lib/base/log/logger.ts";
import { bitLength } from "../../lib/keys/asn1/numbers.ts";
import { formatKey } from "../../lib/protocol/autokey/key_pem.ts";
import type { Primitives } from "../../lib/protocol/autokey/primitives.ts";
import { encodePublicKey, modulusOf, type PrivateKey } from "../../lib/protocol/autokey/private_key.ts";
import { Progress } from "../../lib/sys/terminal/progress.ts";
import { type PlannedFile, say } from "./new_files.ts";
import type { KeyReader, OldKeys } from "./old_files.ts";
import type { Keygen } from "./options.ts";

/** Classic's size for every kind of key. */
export const LEGACY_BITS = 512;
const PROGRESS_MS = 250;

export class AutokeyRun {
  readonly planned: PlannedFile[] = [];

  constructor(
    readonly options: Keygen["options"],
    readonly log: Logger,
    readonly primitives: Primitives,
    readonly reader: KeyReader,
    readonly host: string,
    /** The host's name if there is no group. */
    readonly group: string,
  ) {}

  warn(message: string): void {
    this.log.report("keys", "warning", `warning: ${message}`);
  }

  announce(what: string, { link, name, stamp }: OldKeys): void {
    say(this.log, `Using ${what} ${name}`);
    if (stamp === undefined) this.warn(`ntpd won't load ${link} until its first line is "# NAME.FILESTAMP"`);
  }

  /** Nobody can tell how long a search for primes will take, so the progress is the time spent. */
  async generate<T>(what: string, bits: number, work: () => Promise<T>): Promise<T> {
    say(this.log, `Generating ${what} (${bits} bits)...`);
    const progress = new Progress();
    const start = performance.now();
    const show = (): void =>
      progress.show(`searching for primes: ${((performance.now() - start) / 1000).toFixed(1)} s`);
    const timer = setInterval(show, PROGRESS_MS);
    try {
      return await work();
    } finally {
      clearInterval(timer);
      progress.clear();
    }
  }

  /** Only what the certificate makes public anyway. */
  describe(what: string, key: PrivateKey): void {
    const size = `${key.kind}, ${bitLength(modulusOf(key))} bits`;
    this.log.write("keys", "debug", () => `${what}: ${size}, public key ${encodePublicKey(key).toHex()}`);
  }

  plan(file: Omit<PlannedFile, "body">, keys: readonly PrivateKey[]): void {
    const lock = { password: this.reader.password, cipher: this.options.cipher };
    const text = keys.map((key) => formatKey(key, lock, this.primitives)).join("");
    this.planned.push({ ...file, body: () => text });
  }
}
