/** Lines -> the record. A bad line is skipped, since a host needs its time, unless that would leave it less safe. */
import { asFailure, Failure } from "../../base/failure.ts";
import { LIMITS } from "../../base/limits.ts";
import { beside, inFolder } from "../../base/path.ts";
import { type Line, requireKnownEncoding } from "../../base/text/lines.ts";
import { likelyMeant } from "../../base/text/spelling.ts";
import { type Config, type ConfigDraft, type CounterSet, defaultConfig } from "./config.ts";
import { DIRECTIVES } from "./directives.ts";
import { applyKeyword, lookUp } from "./keyword.ts";
import { draftOf, finished } from "./revision.ts";
import { Repetition } from "./source_directives.ts";
import { joinWords, splitDirectives, Words } from "./words.ts";

export interface Finding {
  /** `FILE:LINE` */
  place: string;
  /** After a fatal one, the daemon must not start. */
  level: "fatal" | "error" | "note";
  text: string;
  /** The line was left out because another one has its server. */
  isRepetition?: true;
}

export interface ConfigFiles {
  readLines(path: string): Line[];
  /** Sorted. Left out, or none, where the path is no folder. */
  namesIn?(path: string): string[] | undefined;
}

export class ConfigReader {
  readonly findings: Finding[] = [];
  readonly resets: CounterSet[] = [];
  readonly draft: ConfigDraft;
  /** Every file that it has read, or tried to. */
  readonly paths: string[] = [];

  /** What it reads is added to `base`, which stays as it is. */
  constructor(readonly files: ConfigFiles, base?: Config) {
    this.draft = base ? draftOf(base) : defaultConfig();
  }

  /** Nothing more can be read after this. */
  finish(): Config {
    return finished(this.draft);
  }

  /** Fails only if this file itself cannot be read. */
  readFile(path: string, including: readonly string[] = []): void {
    this.readLines(this.linesOf(path, including), [...including, path]);
  }

  /** `including` ends with their own file. */
  readLines(lines: readonly Line[], including: readonly string[]): void {
    for (const line of lines) {
      for (const words of splitDirectives(line.text)) {
        if (words[0] === "end") return;
        if (words[0] === "includefile") this.#include(words, line.place, including);
        else this.readDirective(words, line.place);
      }
    }
  }

  /** Within the limits on files. `including` are those that have led to this one. */
  linesOf(path: string, including: readonly string[] = []): Line[] {
    if (including.includes(path)) throw new Failure(`${path} includes itself`);
    if (including.length > LIMITS.includeDepth) {
      throw new Failure(`files include one another over ${LIMITS.includeDepth} deep`);
    }
    if (this.paths.push(path) > LIMITS.configFiles) {
      throw new Failure(`there are more than ${LIMITS.configFiles} files`);
    }
    this.draft.places.file ??= path;
    return this.files.readLines(path);
  }

  /** As NTPsec does, it takes the files named `*.conf`. Says whether that is a folder. */
  readFolder(path: string, including: readonly string[] = []): boolean {
    const names = this.files.namesIn?.(path);
    for (const name of names ?? []) {
      if (name.endsWith(".conf")) this.readFile(inFolder(path, name), including);
    }
    return names !== undefined;
  }

  readDirective(all: readonly string[], place: string): void {
    const words = new Words(all, place);
    try {
      requireKnownEncoding({ place: "it cannot be read", number: 0, text: all.join(" ") });
      const name = words.take("a directive");
      const directive = lookUp(DIRECTIVES, name, "directive");
      applyKeyword(name, directive, words, this.draft);
      if ("read" in directive) words.remarkOnSurplus();
      this.draft.places[name] = place;
      this.draft.lines.push(joinWords(all));
      this.resets.push(...words.resets);
      this.findings.push(...words.remarks.map((remark) => ({ place, ...remark })));
    } catch (error) {
      if (error instanceof Repetition) {
        this.findings.push({ place, level: "error", text: error.message, isRepetition: true });
      } else this.#reject(all, place, asFailure(error).message);
    }
  }

  #include(all: readonly string[], place: string, including: readonly string[]): void {
    try {
      const words = new Words(all, place);
      words.accept("includefile");
      const path = words.take("a path");
      const whole = path.startsWith("/") ? path : beside(including.at(-1)!, path);
      if (!this.readFolder(whole, including)) this.readFile(whole, including);
    } catch (error) {
      this.findings.push({ place, level: "error", text: asFailure(error).message });
    }
  }

  #reject(all: readonly string[], place: string, text: string): void {
    const meant = likelyMeant(all[0], Object.keys(DIRECTIVES));
    if (meant === "interface" || meant === "nic") {
      // With any rule, an address that no rule names is not served.
      this.draft.interfaces.push({ action: "ignore", match: "wildcard", place });
    }
    // Without "nts ca", every authority of the system would be trusted.
    const namesAuthority = meant === "nts" && all.some((word) => /^[ac]{1,3}$/i.test(word));
    const isVital = namesAuthority || (meant !== undefined && DIRECTIVES[meant].vital);
    this.findings.push({ place, level: isVital ? "fatal" : "error", text });
  }
}
