/** Copies of the files that would go with the old package, and lines that name the copies. */
import { normalize } from "npm:deno-std@1.4.0/path/posix/normalize.js";
import { beside, inFolder } from "../../lib/base/path.ts";
import { utf8 } from "../../lib/base/text/bytes.ts";
import { textLines } from "../../lib/base/text/lines.ts";
import { joinWords, splitDirectives } from "../../lib/daemon/config/words.ts";
import { type HostFiles, type NewFile, OWN } from "./places.ts";

/** What follows it is kept in the copy's name. NTPsec's certificate stays, since a hook of certbot renews it there. */
const OLD_FOLDER = /^\/etc\/(chrony\/|ntpsec\/(?!cert-chain\.pem$|key\.pem$)|ntp\/(?=keys$|crypto\/pw$)|(?=chrony\.))/;
/** Our own hooks do their job. */
export const OLD_DHCP_FOLDER = /^(\/var)?\/run\/chrony-dhcp\/?$/;
/** The end of the new file has these again, or the unit has. */
const SUPERSEDED = ["driftfile", "statsdir", "logfile", "pidfile", "user"];
/** It tells the reader to put files in the old folder. */
const OLD_PACKAGES_NOTE = "README";

export class Copies {
  readonly files = new Map<string, NewFile>();
  readonly folders = new Set<string>();
  /** The path of each copy, by that of its original. */
  readonly moves = new Map<string, string>();

  /** `configurations` are the files that are in ntp.conf's dialect. */
  constructor(private host: HostFiles, private configurations: readonly string[]) {}

  /** Where the daemon is to find that file or folder. */
  keep(path: string): string {
    if (!OLD_FOLDER.test(path)) return path;
    const target = this.#beyondLinks(path);
    if (!OLD_FOLDER.test(target)) return target;
    if (!this.host.entry(path)) return path;
    const copy = path.replace(OLD_FOLDER, `${OWN.folder}/`);
    this.moves.set(path, copy);
    this.#copy(path, copy);
    return copy;
  }

  /** A file in ntp.conf's dialect, with its comments. */
  linesOf(path: string): string[] {
    const byNumber = new Map(textLines(this.host.read(path), path).map(({ number, text }) => [number, text]));
    const lines = Array.from({ length: [...byNumber.keys()].at(-1) ?? 0 }, (_, index) => byNumber.get(index + 1) ?? "");
    const end = lines.findIndex((text) => splitDirectives(text).at(0)?.[0] === "end");
    return lines.map((text, index) => end >= 0 && index >= end ? `# ${text}` : this.rewritten(text, path));
  }

  /** A line of that file. */
  rewritten(text: string, path: string): string {
    const old = splitDirectives(text);
    const kept = old.flatMap((words) => this.#directive(words, path) ?? []);
    if (kept.join("; ") === old.map(joinWords).join("; ")) return text;
    return kept.length > 0 ? kept.join("; ") : `# ${text}   (superseded by the end of ntp.conf, or by the service)`;
  }

  /** Past the first link in it. What that leads to may be renewed, which a copy would miss. */
  #beyondLinks(path: string): string {
    for (const { index } of `${path}/`.matchAll(/(?<=.)\//g)) {
      const link = path.slice(0, index);
      const target = OLD_FOLDER.test(link) ? this.host.linkTarget(link) : undefined;
      if (target !== undefined) {
        return normalize(target.startsWith("/") ? target : beside(link, target)) + path.slice(index);
      }
    }
    return path;
  }

  #directive([name, ...rest]: readonly string[], path: string): string | undefined {
    if (SUPERSEDED.includes(name)) return undefined;
    const whole = (word: string): string => name === "includefile" && !word.startsWith("/") ? beside(path, word) : word;
    // ntp.d is read after the end of the new file, so a line there would lead back to the old folder.
    const isCookieFile = (index: number): boolean => name === "nts" && rest[index - 1] === "cookie";
    const words = rest.flatMap((word, index) =>
      OLD_DHCP_FOLDER.test(word) ? [] : isCookieFile(index) ? OWN.cookies : this.keep(whole(word))
    );
    return name === "sourcedir" && words.length === 0 ? undefined : joinWords([name, ...words]);
  }

  #copy(path: string, copy: string): void {
    const names = this.host.namesIn(path);
    const entry = this.host.entry(path);
    if (names) {
      this.folders.add(copy);
      for (const name of names.filter((name) => name !== OLD_PACKAGES_NOTE)) {
        this.#copy(inFolder(path, name), inFolder(copy, name));
      }
    } else if (entry && !this.files.has(copy)) {
      const isConfiguration = this.configurations.includes(path);
      // It is listed first, since it may name its own folder.
      const file = { path: copy, content: this.host.read(path), isSecret: entry.isSecret };
      this.files.set(copy, file);
      if (isConfiguration) file.content = utf8([...this.linesOf(path), ""].join("\n"));
    }
  }
}
