/** Names, writes and announces the files of one run. */
import { at } from "../../lib/base/failure.ts";
import type { Logger } from "../../lib/base/log/logger.ts";
import { oneLine } from "../../lib/base/text/printable.ts";
import { fileHeader, fileName, filestamp, ownerName } from "../../lib/keys/generation.ts";
import { systemClock } from "../../lib/sys/clock/clock.ts";
import { isTaken, publish } from "../../lib/sys/files/key_store.ts";
import { printError } from "../../lib/sys/process/stdio.ts";
import type { Keygen } from "./options.ts";

export interface PlannedFile {
  /** The words in its name. */
  kind: string;
  owner: string;
  link: string;
  /** What classic's commentary calls it. */
  title: string;
  /** If not that of symmetric keys, which the group may read. */
  mode?: number;
  body(made: Date): string;
}

/** Commentary goes to standard error, so that standard output holds only what is meant for another file. */
export function say(log: Logger, message: string): void {
  printError(`${oneLine(message)}\n`);
  log.record("keys", "info", message);
}

/** `group` is empty if the options say that there is none. */
export function chosenNames(options: Keygen["options"], hostname: string): { host: string; group?: string } {
  const subject = options["subject-name"];
  const host = subject?.host ?? at("this machine's name won't do, so give -s", () => ownerName(hostname));
  return { host, group: subject?.group ?? options.ident };
}

/** Waits for a second of its own rather than running ahead, because a certificate is valid only from its filestamp. */
async function freeSecond(files: readonly PlannedFile[]): Promise<Date> {
  let second = Math.floor(Date.now() / 1000) * 1000;
  while (files.some(({ kind, owner }) => isTaken(fileName(kind, owner, filestamp(new Date(second)))))) second += 1000;
  const wait = second - Date.now();
  if (wait > 0) await systemClock.sleep(Math.min(wait, 1000) + 1);
  return new Date(second);
}

/** Returns the time that the files bear. */
export async function writeFiles(planned: readonly PlannedFile[], log: Logger): Promise<Date> {
  const made = await freeSecond(planned);
  const files = planned.map(({ kind, owner, link, title, body, mode }) => {
    const name = fileName(kind, owner, filestamp(made));
    return { name, link, title, mode, text: fileHeader(name, made) + body(made) };
  });
  publish(files).forEach((displaced, index) => {
    const { name, link, title } = files[index];
    if (displaced?.kind === "file") say(log, `Kept the old ${link} as ${displaced.backup}`);
    if (displaced?.kind === "link" && !displaced.target.startsWith("ntpkey_")) {
      say(log, `The old ${link} was a link to ${displaced.target}, which is untouched`);
    }
    say(log, `Generating new ${title} file and link`);
    say(log, `${link}->${name}`);
  });
  return made;
}
