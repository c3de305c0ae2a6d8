/** chrony.conf and files of sources -> ntp.conf's directives. What has none becomes a comment in the saved form. */
import { asFailure } from "../../base/failure.ts";
import { type Line, requireKnownEncoding } from "../../base/text/lines.ts";
import { likelyMeant } from "../../base/text/spelling.ts";
import { applyKeyword, lookUp } from "../config/keyword.ts";
import type { ConfigReader, Finding } from "../config/reader.ts";
import { Words } from "../config/words.ts";
import { CHRONY_DEFAULTS, CHRONY_DIRECTIVES, emitRemainder } from "./chrony_directives.ts";
import { SERVER_DIRECTIVES } from "./chrony_sources.ts";
import { filesIn, filesMatching } from "./file_search.ts";
import { type ChronyDirectives, newTranslation, type Translation } from "./translation.ts";

/** A source with one of these keeps the others in check, so the daemon would be less safe without its line. */
const GUARDING_OPTIONS = ["key", "nts", "require", "trust"];

/** None for a comment. chronyd takes no comment after a directive, but what is meant is plain. */
export function chronyWordsOf({ text }: Pick<Line, "text">): string[] {
  return /^[!;#%]/.test(text) ? [] : text.replace(/ #.*/, "").trim().split(/ +/);
}

function isVital([name, ...rest]: readonly string[]): boolean {
  const meant = likelyMeant(name, Object.keys(CHRONY_DIRECTIVES));
  const isGuarding = rest.slice(1).some((word) => likelyMeant(word, GUARDING_OPTIONS));
  // Two lines may have run into one.
  const names = [meant ?? name, ...rest.filter((word) => word !== "port")];
  return isGuarding || names.some((each) => Object.hasOwn(CHRONY_DIRECTIVES, each) && CHRONY_DIRECTIVES[each].vital);
}

export class ChronyReader {
  #translation: Translation;

  constructor(private reader: ConfigReader) {
    this.#translation = newTranslation((words, place) => reader.readDirective(words.map(String), place));
  }

  /** Fails only if this file itself cannot be read. */
  readMain(path: string, lines: readonly Line[]): void {
    const { findings, draft } = this.reader;
    draft.dialect = "chrony.conf";
    for (const words of CHRONY_DEFAULTS) this.#translation.emit(words, path);
    this.#readLines(lines, [path]);
    const known = findings.length;
    emitRemainder(this.#translation, path);
    for (const finding of findings.slice(known)) if (finding.level === "error") finding.level = "fatal";
  }

  /** Those of every `sourcedir`. They are no part of the saved form, which has that line instead. */
  readSourceFiles(): void {
    const { draft, files } = this.reader;
    const [known, lineCount] = [[...draft.sources], draft.lines.length];
    for (const folders of draft.sourceFolders) {
      this.#attempt(draft.places.sourcedir, () => {
        const lines = filesIn(files, folders, ".sources").flatMap((path) => this.reader.linesOf(path));
        for (const line of lines) this.readSource(chronyWordsOf(line), line.place);
      });
    }
    for (const [index, source] of draft.sources.entries()) {
      if (source !== known[index]) Object.assign(source, { isFromSourceFile: true, displaced: known[index] });
    }
    draft.lines.length = lineCount;
  }

  readSource(words: readonly string[], place: string): void {
    if (words.length > 0) this.#readDirective(words, place, SERVER_DIRECTIVES, "directive of a file of sources");
  }

  #readLines(lines: readonly Line[], including: readonly string[]): void {
    for (const line of lines) {
      const words = chronyWordsOf(line);
      const name = words.at(0)?.toLowerCase();
      if (name === "include" || name === "confdir") this.#include(words, line.place, including);
      else if (name) this.#readDirective(words, line.place, CHRONY_DIRECTIVES, "directive");
    }
  }

  #include(all: readonly string[], place: string, including: readonly string[]): void {
    const { files } = this.reader;
    this.#attempt(place, () => {
      const words = new Words(all, place, "any");
      const paths = words.keyword("a directive") === "confdir"
        ? filesIn(files, words.takeAll("a folder"), ".conf")
        : words.takeAll("a path").flatMap((pattern) => filesMatching(files, pattern));
      for (const path of paths) this.#readLines(this.reader.linesOf(path, including), [...including, path]);
    });
  }

  /** A file that cannot be read may deny someone, or hold the authenticated sources. */
  #attempt(place: string, readFiles: () => void): void {
    try {
      readFiles();
    } catch (error) {
      this.reader.findings.push({ place, level: "fatal", text: asFailure(error).message });
    }
  }

  #readDirective(all: readonly string[], place: string, table: ChronyDirectives, what: string): void {
    const { findings, draft } = this.reader;
    const known = findings.length;
    const remarks = this.#translate(all, place, table, what);
    findings.push(...remarks.map((remark) => ({ place, ...remark })));
    const fresh = findings.slice(known);
    const isLoss = ({ level, isRepetition }: Finding): boolean => level === "error" && !isRepetition;
    for (const finding of fresh) if (isLoss(finding) && isVital(all)) finding.level = "fatal";
    draft.lines.push(...fresh.map(({ text }) => `# ${all.join(" ")}: ${text}`));
  }

  #translate(all: readonly string[], place: string, table: ChronyDirectives, what: string): Words["remarks"] {
    const words = new Words(all, place, "any");
    try {
      requireKnownEncoding({ place: "it cannot be read", number: 0, text: all.join(" ") });
      const name = words.keyword("a directive");
      const directive = lookUp(table, name, what);
      applyKeyword(name, directive, words, this.#translation);
      this.#translation.seen.add(name);
      if ("read" in directive) words.remarkOnSurplus();
      return words.remarks;
    } catch (error) {
      return [{ level: "error", text: asFailure(error).message }];
    }
  }
}
