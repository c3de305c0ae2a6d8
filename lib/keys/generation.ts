/** The name and the first lines that mark every file of one run of ntp-keygen. */
import { Failure } from "../base/failure.ts";
import type { Line } from "../base/text/lines.ts";
import { joinLines } from "../base/text/printable.ts";
import { ctime } from "../base/time/calendar.ts";
import { UNIX_EPOCH_SECONDS } from "../base/time/timestamp.ts";

/** NTP seconds, which wrap in 2036. */
export function filestamp(date: Date): number {
  return (Math.floor(date.getTime() / 1000) + UNIX_EPOCH_SECONDS) % 2 ** 32;
}

export const linkName = (kind: string, owner: string): string => `ntpkey_${kind}_${owner}`;
export const fileName = (kind: string, owner: string, stamp: number): string => `${linkName(kind, owner)}.${stamp}`;

export function fileHeader(name: string, date: Date): string {
  return joinLines([`# ${name}`, `# ${ctime(date)}`, ""]);
}

/** The daemon takes it from the first line, and not from the file's name. */
export function filestampIn(lines: readonly Line[]): number | undefined {
  const digits = /^#.*\.(\d{1,10})$/.exec(lines[0]?.text ?? "")?.[1];
  return digits === undefined ? undefined : Number(digits);
}

/** A host's or a group's name, which becomes part of file names. A failure reads on from a subject. */
export function ownerName(name: string): string {
  if (/[\s\p{C}/\\@]/u.test(name)) throw new Failure("cannot have a space, a slash or another @ in a name");
  return name;
}

/** `HOST`, `HOST@GROUP` or `@GROUP`. After a final `@`, the group is empty. */
export function parseSubject(text: string): { host?: string; group?: string } {
  const [, host, group] = /^([^@]*)(?:@(.*))?$/s.exec(text)!;
  return { host: ownerName(host) || undefined, group: group && ownerName(group) };
}
