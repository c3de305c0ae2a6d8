/** Variables as text: raw, or cooked as classic does it. */
import { addressBytes, familyOf, isRefclock } from "../../../lib/base/net/address.ts";
import { hex, latin1 } from "../../../lib/base/text/bytes.ts";
import { printable, signed } from "../../../lib/base/text/printable.ts";
import { describeTimestamp } from "../../../lib/base/time/calendar.ts";
import { parseTimestamp } from "../../../lib/base/time/timestamp.ts";
import {
  cell,
  hostText,
  refclockName,
  refidHash,
  type Style,
  throughFixedPoint,
  withBriefUnit,
} from "../../../lib/cli/shell/style.ts";
import { currentName, endpointIn, refidIn } from "../../../lib/protocol/mode6/meanings.ts";
import { statusWords, type Subject } from "../../../lib/protocol/mode6/status.ts";
import { parseNumber, parseUnsigned, type Variable } from "../../../lib/protocol/mode6/variables.ts";
import { valueWithUnit } from "./units.ts";

export interface Reading {
  association: number;
  subject: Subject;
  status: number;
  variables: readonly Variable[];
}

export const TIMESTAMP_NAMES = ["reftime", "clock", "org", "rec", "xmt"];
export const FILTER_NAMES = ["filtdelay", "filtoffset", "filtdisp", "filterror"];

const FLASH_BITS = ("pkt_dup pkt_bogus pkt_unsync pkt_denied pkt_auth pkt_stratum pkt_header pkt_autokey pkt_crypto " +
  "peer_stratum peer_dist peer_loop peer_unreach").split(" ");
const FLASH_WIDTH = 80;
const MARGIN = 8;

/** Undefined for a value that isn't of the expected kind. */
type Cook = (value: string, style: Style, context: { name: string; subject: Subject }) => string | undefined;

function from<T>(parse: (value: string) => T | undefined, show: (parsed: T, style: Style) => string | undefined): Cook {
  return (value, style) => {
    const parsed = parse(value);
    return parsed === undefined ? undefined : show(parsed, style);
  };
}

function flash(bits: number): string {
  const text = `${hex(bits, 2)} ${bits ? FLASH_BITS.filter((_, index) => bits & 1 << index).join(", ") : "ok"}`
    .trimEnd();
  return text.length < FLASH_WIDTH ? text : text.slice(0, FLASH_WIDTH - 4) + "...";
}

const refid: Cook = (value, style, { subject }) => {
  const address = endpointIn(value)?.address;
  if (!address) return refidIn(value).length <= 4 ? printable(refidIn(value)) : undefined;
  if (subject === "clock" && familyOf(address) === 4) {
    return latin1(addressBytes(address)!).split("\0")[0].replace(/[^ -~]/g, "?");
  }
  if (isRefclock(address)) return refclockName(address);
  return style.refid === "hash" ? `0x${refidHash(address)}` : address;
};

export function filterValues(value: string): number[] | undefined {
  const numbers = value.split(/\s+/).filter((word) => word).slice(0, 8).map(parseNumber);
  return numbers.every((number) => number !== undefined) ? numbers : undefined;
}

const filter: Cook = (value, { units, plusSigns }, { name }) => {
  const show = (number: number): string => {
    if (units) return withBriefUnit(number);
    return name === "filtoffset" && plusSigns
      ? signed(throughFixedPoint(number), 2)
      : throughFixedPoint(number).toFixed(2);
  };
  const cells = filterValues(value)?.map((number) => cell(show(number), 7));
  return cells && " ".repeat(11 - name.length) + cells.join(" ");
};

const withSign: Cook = (value, { plusSigns }) => printable(value).replace(/^(?=\d)/, plusSigns ? "+" : "");
const host = from(endpointIn, ({ address }, style) => hostText(address, style));

const COOKS = new Map<string, Cook>([
  ...TIMESTAMP_NAMES.map((name) => [name, from(parseTimestamp, describeTimestamp)] as const),
  ...FILTER_NAMES.map((name) => [name, filter] as const),
  ["leap", from(parseUnsigned, (leap) => leap <= 3 ? leap.toString(2).padStart(2, "0") : undefined)],
  ["reach", from(parseUnsigned, (reach) => reach.toString(8).padStart(3, "0"))],
  ["flash", from(parseUnsigned, flash)],
  ["refid", refid],
  ["srcadr", host],
  ["peeradr", host],
  ["dstadr", from(endpointIn, ({ address }) => address)],
  ["offset", withSign],
  ["frequency", withSign],
]);

export function cookedValue([name, value]: Variable, subject: Subject, style: Style): string {
  const cook = COOKS.get(name);
  return (style.units ? valueWithUnit(currentName(subject, name), value) : undefined) ??
    (cook ? cook(value, style, { name, subject }) ?? printable(value) + "?" : printable(value));
}

/** The addresses that are shown by name. */
export function addressesIn(variables: readonly Variable[], localToo = false): (string | undefined)[] {
  return variables.filter(([name]) => name === "srcadr" || name === "peeradr" || (localToo && name === "dstadr"))
    .map(([, value]) => endpointIn(value)?.address);
}

export function statusLine({ association, subject, status }: Reading, raw = false): string {
  const text = raw ? `0x${hex(status, 4)}` : `${hex(status, 4)} ${statusWords(subject, status).join(", ")}`;
  return `associd=${association} status=${text},\n`;
}

export function cookedText({ subject, variables }: Reading, style: Style): string {
  let text = "";
  let column = 0;
  for (const variable of variables) {
    const item = `${printable(variable[0])}=${cookedValue(variable, subject, style)}`;
    const fits = column + 2 + item.length <= style.width - MARGIN;
    if (text) {
      text += fits ? ", " : ",\n";
      column = fits ? column + 2 : 0;
    }
    text += item;
    column += item.length;
  }
  return text && text + "\n";
}
