/** The forms in which classic's ntpdc shows a value. What the daemon doesn't tell is a dash, or no line at all. */
import { addressBytes } from "../../lib/base/net/address.ts";
import { latin1 } from "../../lib/base/text/bytes.ts";
import { printable, signed } from "../../lib/base/text/printable.ts";
import { describeTimestamp } from "../../lib/base/time/calendar.ts";
import type { Timestamp } from "../../lib/base/time/timestamp.ts";
import { hostText, modeName, type Style } from "../../lib/cli/shell/style.ts";
import type { Item, Value } from "../../lib/protocol/mode7/items.ts";

export type Form = (value: Value | undefined, item: Item, style: Style) => string;
/** Without a form, the value is shown as it is. */
export type Row = readonly [field: string, label: string, form?: Form];

const known = <T>(show: (value: T) => string) => (value: Value | undefined): string =>
  value === undefined ? "-" : show(value as T);

export const plain = known<Value>((value) => printable(String(value)));
export const fixed = (decimals: number, unit = ""): (value?: Value) => string =>
  known<number>((value) => value.toFixed(decimals) + unit);
export const withSign = (decimals: number, unit = ""): (value?: Value) => string =>
  known<number>((value) => signed(value, decimals) + unit);
export const withUnit = (unit: string): Form => known<number>((value) => value + unit);
export const radix = (base: number, digits = 0): (value?: Value) => string =>
  known<number>((value) => value.toString(base).padStart(digits, "0"));
export const mode = known(modeName);
export const time = known<Timestamp>(describeTimestamp);
export const host: Form = (value, _, style) => value === undefined ? "-" : hostText(value as string, style);

/** C's `%g`. */
export const general = known<number>((value) => {
  const [mantissa, exponent] = value.toExponential(5).split("e").map(Number);
  if (value === 0 || (exponent >= -4 && exponent < 6)) return String(+value.toPrecision(6));
  return `${mantissa}e${exponent < 0 ? "-" : "+"}${String(Math.abs(exponent)).padStart(2, "0")}`;
});

/** Mode 7 gives four bytes, which are text up to stratum 1. Mode 6 gives whichever of the two it is. */
export function refid(value: Value | undefined, isText: boolean): string {
  const bytes = typeof value === "string" ? addressBytes(value) : undefined;
  return bytes && isText ? printable(latin1(bytes).split("\0")[0]) : plain(value);
}

export const left = (text: string, width: number): string => text.slice(0, width).padEnd(width);
export const right = (value: Value | undefined, width: number): string => plain(value).padStart(width);

export function labelled(rows: readonly Row[], column: number, item: Item, style: Style): string[] {
  return rows.filter(([field]) => item[field] !== undefined)
    .map(([field, label, form = plain]) => `${label}:`.padEnd(column - 1) + " " + form(item[field], item, style));
}

/** With a blank line between one item's lines and the next's. */
export const apart = (blocks: readonly string[][]): string[] =>
  blocks.flatMap((lines, index) => index > 0 ? ["", ...lines] : lines);
