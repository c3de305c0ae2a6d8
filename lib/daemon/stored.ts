/** The files that the daemon reads besides ntp.conf, and those that it keeps. Trouble with them never stops it. */
import { asFailure, Failure } from "../base/failure.ts";
import type { Tag } from "../base/log/channel.ts";
import { type Line, textLines } from "../base/text/lines.ts";
import { DIALECTS } from "../keys/dialects.ts";
import { parseSeed, type Seed, seedText } from "../protocol/nts/cookie_keys.ts";
import type { Config } from "./config/config.ts";
import type { Estimate } from "./estimation/estimate.ts";
import type { KeyStore } from "./server/keys.ts";
import { driftFileText, parseDriftFile } from "./steering/drift_file.ts";
import { type LeapTable, parseLeapFile } from "./steering/leap_file.ts";
import type { World } from "./world/world.ts";

export function requireLines(files: Pick<World["files"], "read">, path: string): Line[] {
  const bytes = files.read(path);
  if (!bytes) throw new Failure(`${path}: No such file or directory`);
  return textLines(bytes, path);
}

export class StoredFiles {
  #lastDrift?: string;
  #complaints = new Map<string, string>();

  constructor(public config: Config, private world: Pick<World, "files" | "log">) {}

  readFrequency(): number | undefined {
    const { tinker: { freq }, paths: { driftfile: path } } = this.config;
    if (freq !== undefined) return freq / 1e6;
    if (path === undefined) return undefined;
    return this.#attempt("drift", "clock", () => this.#readOwn(path, parseDriftFile));
  }

  writeFrequency(estimate: Estimate): void {
    const { driftfile: path } = this.config.paths;
    const text = driftFileText(estimate, this.config.isChronys.driftfile);
    if (path === undefined || path + text === this.#lastDrift) return;
    this.#attempt("drift", "clock", () => {
      this.world.files.replace(path, text);
      this.#lastDrift = path + text;
    });
  }

  /** Undefined if there is none that can be believed. */
  readLeapTable(): LeapTable | undefined {
    const { paths: { leapfile: path }, checksLeapHash } = this.config;
    return path === undefined
      ? undefined
      : this.#attempt("leap", "clock", () => parseLeapFile(requireLines(this.world.files, path), path, checksLeapHash));
  }

  /** If the file cannot be read, the keys stay as they were. */
  readKeys(keys: KeyStore): void {
    const { keys: path } = this.config.paths;
    const owner = this.config.isChronys.keys ? DIALECTS.chrony : undefined;
    const load = (): string[] =>
      path === undefined ? keys.load([], "") : keys.load(requireLines(this.world.files, path), path, owner);
    const faults = this.#attempt("keys", "keys", load);
    for (const fault of faults ?? []) this.world.log("keys", "error", fault);
  }

  readSeed(path: string): Seed | undefined {
    return this.#attempt("cookie keys", "auth", () => this.#readOwn(path, parseSeed));
  }

  /** One that is there and cannot be read may be another server's, and is left. */
  writeSeed(path: string, seed: Seed): void {
    const { files } = this.world;
    this.#attempt("new cookie keys", "auth", () => {
      files.read(path);
      files.replace(path, seedText(seed), 0o600);
    });
  }

  /** A file that the daemon writes itself. A damaged one is set aside. */
  #readOwn<T>(path: string, parse: (lines: Line[], path: string) => T): T | undefined {
    const bytes = this.world.files.read(path);
    try {
      return bytes && parse(textLines(bytes, path), path);
    } catch (error) {
      throw new Failure(`${asFailure(error).message}; it is now ${this.world.files.setAside(path)}`);
    }
  }

  /** The same trouble is reported once. */
  #attempt<T>(file: string, tag: Tag, work: () => T): T | undefined {
    try {
      const result = work();
      this.#complaints.delete(file);
      return result;
    } catch (error) {
      const { message } = asFailure(error);
      if (this.#complaints.get(file) !== message) this.world.log(tag, "error", message);
      this.#complaints.set(file, message);
    }
  }
}
