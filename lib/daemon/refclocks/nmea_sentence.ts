/** One line of NMEA 0183 -> what it says of the time. */

export const SENTENCE_KINDS = ["RMC", "GGA", "GLL", "ZDA"] as const;
export type SentenceKind = typeof SENTENCE_KINDS[number];

export interface Sentence {
  kind: SentenceKind;
  /** From its `$` on. */
  text: string;
  hasChecksum: boolean;
  /** Left out by ZDA, which doesn't say. */
  hasFix?: boolean;
  /** Since midnight. A receiver that has just started leaves it out. */
  seconds?: number;
  /** That midnight, in Unix seconds. */
  date?: number;
}

interface Layout {
  time: number;
  /** The fields that say where the receiver is. */
  position: readonly number[];
  hasFix?(fields: readonly string[]): boolean;
  /** As day, month and year, each in digits. */
  date?(fields: readonly string[]): string;
}

/** Since NMEA 2.3 a letter says how the fix was made. These are none, dead reckoning, and a simulator. */
const isValid = (status?: string, mode = ""): boolean => status === "A" && !/^[NES]/.test(mode);

const LAYOUTS: Readonly<Record<SentenceKind, Layout>> = {
  RMC: { time: 1, position: [3, 5], hasFix: (fields) => isValid(fields[2], fields[12]), date: (fields) => fields[9] },
  // The same three are 0, 6 and 8 here. Some receivers show dead reckoning only by using no satellite.
  GGA: { time: 1, position: [2, 4], hasFix: (fields) => /^[1-579]$/.test(fields[6] ?? "") && !/^0+$/.test(fields[7]) },
  GLL: { time: 5, position: [1, 3], hasFix: (fields) => isValid(fields[6], fields[7]) },
  ZDA: { time: 1, position: [], date: (fields) => fields.slice(2, 5).join("") },
};

/** Binary may come before it. A talker that starts with P is a maker's own, as in Garmin's PGRMC. */
const FORM = /\$([A-OQ-Z][A-Z0-9](RMC|GGA|GLL|ZDA),[^$*]*)(?:\*([^$]{0,2})[^$]*)?$/;
const FIRST_GPS_YEAR = 1980;

const checksumOf = (body: string): number => [...body].reduce((sum, character) => sum ^ character.charCodeAt(0), 0);

function secondsIn(field: string): number {
  const [, hours, minutes, seconds] = /^([01]\d|2[0-3])([0-5]\d)((?:[0-5]\d|60)(?:\.\d*)?)$/.exec(field) ?? [];
  return 3600 * Number(hours) + 60 * Number(minutes) + Number(seconds);
}

function dateIn(digits: string): number {
  const [, day, month, given] = /^(\d\d)(\d\d)(\d\d|\d{4})$/.exec(digits)?.map(Number) ?? [];
  const year = digits.length > 6 ? given : FIRST_GPS_YEAR + (given + 2000 - FIRST_GPS_YEAR) % 100;
  const date = new Date(Date.UTC(year, month - 1, day));
  return date.getUTCMonth() === month - 1 && year >= FIRST_GPS_YEAR ? date.getTime() / 1000 : NaN;
}

/** Undefined for a line of any other kind. A string says what is wrong with it. */
export function parseSentence(line: string, ignoresFix = false): Sentence | string | undefined {
  const [, body, name, checksum] = FORM.exec(line) ?? [];
  if (body === undefined) return undefined;
  const hasChecksum = checksum !== undefined;
  if (hasChecksum && !(/^[\da-f]{2}$/i.test(checksum) && parseInt(checksum, 16) === checksumOf(body))) {
    return `its ${name} has a wrong checksum`;
  }
  const kind = name as SentenceKind;
  const layout = LAYOUTS[kind];
  const fields = body.split(",");
  const sentence = { kind, text: `$${body}${hasChecksum ? `*${checksum}` : ""}`, hasChecksum };
  const hasFix = ignoresFix || layout.hasFix?.(fields);
  const [timeField, dateField] = [fields[layout.time], layout.date?.(fields)];
  // Without a fix, receivers put anything there.
  if (hasFix === false || !timeField) return { ...sentence, hasFix };
  const [seconds, date] = [secondsIn(timeField), dateField ? dateIn(dateField) : undefined];
  if (Number.isNaN(seconds) || Number.isNaN(date)) return `its ${name} has a time or a date that cannot be`;
  return { ...sentence, hasFix, seconds, date };
}

/** As classic shows it under `flag4`. */
export function withoutPosition({ kind, text }: Sentence): string {
  const blurred = (field: string, index: number): string =>
    LAYOUTS[kind].position.includes(index) ? field.replace(/\d/g, "_") : field;
  return text.replace(/\*..$/, "*__").split(",").map(blurred).join();
}
