/** Keeps sntp away from servers that have refused it. */
import { asFailure } from "../../lib/base/failure.ts";
import type { Logger } from "../../lib/base/log/logger.ts";
import type { Endpoint } from "../../lib/base/net/address.ts";
import { continuation, textLines } from "../../lib/base/text/lines.ts";
import { kodLine, kodName, parseKodFile } from "../../lib/protocol/ntp/kod_file.ts";
import { isDenial } from "../../lib/protocol/ntp/query.ts";
import type { Answer, Target } from "../../lib/protocol/ntp/survey.ts";
import { openSharedFile, type SharedFile } from "../../lib/sys/files/shared_file.ts";
import { DEFAULT_KOD_FILE } from "./options.ts";

export class KodFile {
  #path: string;
  #file?: SharedFile;
  #codes = new Map<string, string>();

  /** Call it during setup. */
  constructor(named: string | undefined, private log: Logger) {
    this.#path = named ?? DEFAULT_KOD_FILE;
    this.#orWarn(() => {
      const file = openSharedFile(this.#path);
      if (file) this.#load(file);
      else if (named) this.#warn(`${named}: no such KoD file; create it empty to have refusals recorded`);
    });
  }

  /** Why this address must not be asked, if so. */
  forbids({ name }: Target, { address }: Endpoint): string | undefined {
    const code = this.#codes.get(address) ?? this.#codes.get(kodName(name));
    return code && `prior KoD (${code}), skipping; remove its line from ${this.#path} to ask again`;
  }

  record({ endpoint, outcome }: Answer): void {
    if (!endpoint || outcome.kind !== "kiss" || !isDenial(outcome.code)) return;
    const line = kodLine(Math.floor(Date.now() / 1000), outcome.code, endpoint.address);
    const addition = (existing: Uint8Array): Uint8Array => {
      const known = parseKodFile(textLines(existing, this.#path)).codes.has(endpoint.address);
      return known ? new Uint8Array() : continuation(existing, line);
    };
    this.#orWarn(() => this.#file?.append(addition));
  }

  #load(file: SharedFile): void {
    const { codes, badLines } = parseKodFile(textLines(file.read(), this.#path));
    if (badLines.length > 0) {
      this.#warn(`${badLines[0].place}: not "TIME CODE HOST"; ignoring ${badLines.length} such line(s)`);
    }
    this.#file = file;
    this.#codes = codes;
  }

  /** Trouble with the file never stands between the user and the time. */
  #orWarn(work: () => void): void {
    try {
      work();
    } catch (error) {
      this.#warn(`KoD file ${asFailure(error).message}`);
    }
  }

  #warn(message: string): void {
    this.log.report("general", "warning", message);
  }
}
