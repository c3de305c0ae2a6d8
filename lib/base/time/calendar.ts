/** Dates in the local zone, as classic's programs print them. `Intl` would cost more than the rest of a run. */
import { hexTimestamp, NEVER, type Timestamp, toDate } from "./timestamp.ts";

const WEEKDAYS = ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"];
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

/** Minutes east of UTC at that moment. */
export type Zone = (date: Date) => number;

let localZone: Zone = (date) => -date.getTimezoneOffset();

/** A process has one zone. This replaces the runtime's idea of it. */
export function setLocalZone(zone: Zone): void {
  localZone = zone;
}

export const minutesEast: Zone = (date) => localZone(date);

/** A date whose UTC fields read as the local time. */
const local = (date: Date): Date => new Date(date.getTime() + minutesEast(date) * 60_000);
const two = (value: number): string => String(value).padStart(2, "0");
const dayOfMonth = (date: Date): string => String(local(date).getUTCDate()).padStart(2);

export function timeOfDay(date: Date): string {
  return [local(date).getUTCHours(), local(date).getUTCMinutes(), local(date).getUTCSeconds()].map(two).join(":");
}

export function isoDay(date: Date): string {
  return `${local(date).getUTCFullYear()}-${two(local(date).getUTCMonth() + 1)}-${two(local(date).getUTCDate())}`;
}

/** `+0530` for 330. */
export function zoneText(minutes: number): string {
  const size = Math.abs(minutes);
  return (minutes < 0 ? "-" : "+") + two(Math.floor(size / 60)) + two(size % 60);
}

/** `Fri Dec 18 21:32:04 2026` */
export function ctime(date: Date): string {
  const day = `${WEEKDAYS[local(date).getUTCDay()]} ${MONTHS[local(date).getUTCMonth()]} ${dayOfMonth(date)}`;
  return `${day} ${timeOfDay(date)} ${local(date).getUTCFullYear()}`;
}

/** `18 Dec 21:32:04` */
export function logDate(date: Date): string {
  return `${dayOfMonth(date)} ${MONTHS[local(date).getUTCMonth()]} ${timeOfDay(date)}`;
}

/** `eed024d4.ccfc692f  Fri, Dec 18 2026 21:32:04.800` */
export function describeTimestamp(timestamp: Timestamp): string {
  if (timestamp === NEVER) return "(no time)";
  // Classic's millisecond is 4,294,967 units, a little short of a true one.
  const milliseconds = Number((timestamp & 0xffffffffn) / 4_294_967n);
  const date = new Date(toDate((timestamp & ~0xffffffffn) as Timestamp).getTime() + milliseconds);
  const day = `${WEEKDAYS[local(date).getUTCDay()]}, ${MONTHS[local(date).getUTCMonth()]} ${dayOfMonth(date)} ${
    local(date).getUTCFullYear()
  }`;
  const time = `${timeOfDay(date).replace(/^0/, " ")}.${String(date.getMilliseconds()).padStart(3, "0")}`;
  return `${hexTimestamp(timestamp)}  ${day} ${time}`;
}
