/** The commands that change something. A daemon takes them only on its Unix socket. */
import { Failure } from "../../base/failure.ts";
import { NTP_PORT } from "../../base/net/address.ts";
import { KEY_EXCHANGE_PORT } from "../nts/exchange.ts";
import { ADDRESS, type Field, FLOAT, I32, record, text, U32, type ValueOf } from "./fields.ts";
import { type Command, EMPTY_REPLY, NOTHING } from "./message.ts";

const change = <Argument>(code: number, argument: Field<Argument>): Command<Argument, void> => (
  { code, argument, replies: EMPTY_REPLY }
);

/** With neither, every source is meant. */
const WHICH = { mask: ADDRESS, address: ADDRESS };
export type Which = Record<keyof typeof WHICH, string | undefined>;

export const ONLINE = change(1, record(WHICH));
export const OFFLINE = change(2, record(WHICH));
export const BURST = change(3, record({ ...WHICH, good: I32, most: I32 }));
export const REKEY = change(16, NOTHING);
export const DELETE = change(29, ADDRESS);
export const CYCLE_LOGS = change(37, NOTHING);
export const STEP_NOW = change(43, NOTHING);
export const ALLOW_STEPS = change(50, record({ updates: I32, threshold: FLOAT }));
export const ON_OR_OFFLINE = change(63, NOTHING);
export const RELOAD_SOURCES = change(70, NOTHING);

/** Counted from 1. */
const SOURCE_KINDS = ["server", "peer", "pool"];

/** The options of a source's line that take no value. The lowest bit is the opposite of `offline`. */
const ONLINE_BIT = 1;
const SOURCE_FLAGS: Readonly<Record<string, number>> = {
  auto_offline: 0x2,
  iburst: 0x4,
  prefer: 0x8,
  noselect: 0x10,
  trust: 0x20,
  require: 0x40,
  xleave: 0x80,
  burst: 0x100,
  nts: 0x200,
  copy: 0x400,
  ipv4: 0x2000,
  ipv6: 0x4000,
};

/** Those that take one, in the request's order, each with chronyd's default. */
const SOURCE_VALUES = {
  port: [U32, NTP_PORT],
  minpoll: [I32, 6],
  maxpoll: [I32, 10],
  presend: [I32, 100],
  minstratum: [U32, 0],
  polltarget: [U32, 8],
  version: [U32, 0],
  maxsources: [U32, 4],
  minsamples: [I32, -1],
  maxsamples: [I32, -1],
  key: [U32, 0],
  ntsport: [U32, KEY_EXCHANGE_PORT],
  maxdelay: [FLOAT, 3],
  maxdelayratio: [FLOAT, 0],
  maxdelaydevratio: [FLOAT, 10],
  mindelay: [FLOAT, 0],
  asymmetry: [FLOAT, 1],
  offset: [FLOAT, 0],
  flags: [U32, ONLINE_BIT],
  filter: [I32, 0],
  certset: [U32, 0],
  maxdelayquant: [FLOAT, 0],
  maxunreach: [I32, 100_000],
} as const;
type SourceValue = keyof typeof SOURCE_VALUES;

const column = <Value>(index: 0 | 1): Record<SourceValue, Value> =>
  Object.fromEntries(Object.entries(SOURCE_VALUES).map(([name, row]) => [name, row[index]])) as Record<
    SourceValue,
    Value
  >;

const SOURCE_DEFAULTS = column<number>(1);
const NEW_SOURCE = record({ kind: U32, name: text(256), ...column<Field<number>>(0) });
export type NewSource = ValueOf<typeof NEW_SOURCE>;
export const ADD = change(64, NEW_SOURCE);

/** As a line of chrony.conf, with what differs from the defaults. Undefined for an unknown kind of source. */
export function wordsOfSource({ kind, name, flags, ...values }: NewSource): string[] | undefined {
  const given = Object.entries(values).filter(([option, value]) => {
    // Before 4.8, that field was reserved.
    return value !== SOURCE_DEFAULTS[option as SourceValue] && !(option === "maxunreach" && value === 0);
  });
  const options = [
    ...given.flatMap(([option, value]) => [option, String(Number.isInteger(value) ? value : +value.toPrecision(7))]),
    ...Object.keys(SOURCE_FLAGS).filter((option) => flags & SOURCE_FLAGS[option]),
    ...flags & ONLINE_BIT ? [] : ["offline"],
  ];
  return SOURCE_KINDS[kind - 1] === undefined ? undefined : [SOURCE_KINDS[kind - 1], name, ...options];
}

/** The opposite. */
export function sourceOfWords([kind = "", name, ...words]: readonly string[]): NewSource {
  const source = { ...SOURCE_DEFAULTS, kind: SOURCE_KINDS.indexOf(kind.toLowerCase()) + 1, name };
  if (source.kind === 0 || name === undefined) throw new Failure("add takes server, peer or pool, and then a host");
  while (words.length > 0) {
    const option = words.shift()!.toLowerCase();
    if (option === "offline") source.flags &= ~ONLINE_BIT;
    else if (Object.hasOwn(SOURCE_FLAGS, option)) source.flags |= SOURCE_FLAGS[option];
    else if (option === "flags" || !Object.hasOwn(SOURCE_VALUES, option)) {
      throw new Failure(`"${option}" is no option of a source`);
    } else source[option as SourceValue] = valueFor(option as SourceValue, words.shift());
  }
  return source;
}

function valueFor(option: SourceValue, word?: string): number {
  const [field] = SOURCE_VALUES[option];
  const value = Number(word);
  const fits = field === FLOAT ||
    (Number.isInteger(value) && (field === I32 ? Math.abs(value) < 2 ** 31 : value >>> 0 === value));
  if (!Number.isFinite(value) || !fits) {
    throw new Failure(`"${option}" needs a ${field === FLOAT ? "number" : "whole number"} after it`);
  }
  return value;
}
