/** Dates in the local zone, as classic's programs print them. `Intl` would cost more than the rest of a run. */
import { hexTimestamp, NEVER, type Timestamp, toDate } from "./timestamp.ts";

const WEEKDAYS = ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"];
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

const two = (value: number): string => String(value).padStart(2, "0");
const dayOfMonth = (date: Date): string => String(date.getDate()).padStart(2);

export function timeOfDay(date: Date): string {
  return [date.getHours(), date.getMinutes(), date.getSeconds()].map(two).join(":");
}

export function isoDay(date: Date): string {
  return `${date.getFullYear()}-${two(date.getMonth() + 1)}-${two(date.getDate())}`;
}

/** `+0530` for 330. */
export function zone(minutes: number): string {
  const size = Math.abs(minutes);
  return (minutes < 0 ? "-" : "+") + two(Math.floor(size / 60)) + two(size % 60);
}

/** `Fri Dec 18 21:32:04 2026` */
export function ctime(date: Date): string {
  const day = `${WEEKDAYS[date.getDay()]} ${MONTHS[date.getMonth()]} ${dayOfMonth(date)}`;
  return `${day} ${timeOfDay(date)} ${date.getFullYear()}`;
}

/** `18 Dec 21:32:04` */
export function logDate(date: Date): string {
  return `${dayOfMonth(date)} ${MONTHS[date.getMonth()]} ${timeOfDay(date)}`;
}

/** `eed024d4.ccfc692f  Fri, Dec 18 2026 21:32:04.800` */
export function describeTimestamp(timestamp: Timestamp): string {
  if (timestamp === NEVER) return "(no time)";
  // Classic's millisecond is 4,294,967 units, a little short of a true one.
  const milliseconds = Number((timestamp & 0xffffffffn) / 4_294_967n);
  const date = new Date(toDate((timestamp & ~0xffffffffn) as Timestamp).getTime() + milliseconds);
  const day = `${WEEKDAYS[date.getDay()]}, ${MONTHS[date.getMonth()]} ${dayOfMonth(date)} ${date.getFullYear()}`;
  const time = `${timeOfDay(date).replace(/^0/, " ")}.${String(date.getMilliseconds()).padStart(3, "0")}`;
  return `${hexTimestamp(timestamp)}  ${day} ${time}`;
}
