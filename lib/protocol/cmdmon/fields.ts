/** The kinds of field in chrony's command protocol. One layout both reads and writes a record. */
import { addressBytes, formatAddress } from "../../base/net/address.ts";
import { clamp } from "../../base/statistics.ts";
import { fromLatin1, latin1 } from "../../base/text/bytes.ts";
import { NANOSECONDS } from "../../base/time/timestamp.ts";

export interface Field<Value> {
  bytes: number;
  read(view: DataView, at: number): Value;
  /** Into zeros. */
  write(view: DataView, at: number, value: Value): void;
}

export type ValueOf<Kind> = Kind extends Field<infer Value> ? Value : never;

const bytesAt = (view: DataView, at: number, length: number): Uint8Array =>
  new Uint8Array(view.buffer, view.byteOffset + at, length);

/** A value that doesn't fit is written as the nearest that does. */
function integer(bytes: number, isSigned = false): Field<number> {
  const span = 2 ** (8 * bytes);
  const least = isSigned ? -span / 2 : 0;
  return {
    bytes,
    read(view, at) {
      const value = bytesAt(view, at, bytes).reduce((sum, byte) => 256 * sum + byte, 0);
      return isSigned && value >= span / 2 ? value - span : value;
    },
    write(view, at, value) {
      const whole = BigInt(clamp(Math.round(value) || 0, least, least + span - 1));
      for (let index = 0; index < bytes; index++) {
        view.setUint8(at + index, Number(whole >> BigInt(8 * (bytes - 1 - index)) & 255n));
      }
    },
  };
}

export const [U8, U16, U32, U64] = [1, 2, 4, 8].map((bytes) => integer(bytes));
export const [I8, I16, I32] = [1, 2, 4].map((bytes) => integer(bytes, true));

/** One value of the field stands for none. */
function optional(field: Field<number>, none: number): Field<number | undefined> {
  return {
    bytes: field.bytes,
    read: (view, at) => field.read(view, at) === none ? undefined : field.read(view, at),
    write: (view, at, value) => field.write(view, at, value ?? none),
  };
}

/** In seconds. */
export const AGE = optional(U32, 0xffffffff);
/** As a power of two seconds. */
export const INTERVAL = optional(I8, 127);

const COEFFICIENT_BITS = 25;
const MOST_COEFFICIENT = 2 ** (COEFFICIENT_BITS - 1) - 1;

/** A signed 7-bit exponent, and then a signed 25-bit coefficient. */
export const FLOAT: Field<number> = {
  bytes: 4,
  read(view, at) {
    const word = view.getInt32(at);
    return (word << 7 >> 7) * 2 ** ((word >> COEFFICIENT_BITS) - COEFFICIENT_BITS);
  },
  write(view, at, value) {
    if (!value) return;
    const exponent = clamp(Math.floor(Math.log2(Math.abs(value))) + 2, -64, 63);
    const coefficient = clamp(
      Math.round(value * 2 ** (COEFFICIENT_BITS - exponent)),
      -MOST_COEFFICIENT,
      MOST_COEFFICIENT,
    );
    view.setInt32(at, exponent << COEFFICIENT_BITS | coefficient & 2 ** COEFFICIENT_BITS - 1);
  },
};

const FAMILY = { at: 16, ipv4: 1, ipv6: 2, placeholder: 3 };

/** What a source goes by until its name has resolved. */
export const placeholder = (id: number): string => `ID#${String(id).padStart(10, "0")}`;
export const isPlaceholder = (address: string): boolean => /^ID#\d+$/.test(address);

export const ADDRESS: Field<string | undefined> = {
  bytes: 20,
  read(view, at) {
    const family = view.getUint16(at + FAMILY.at);
    if (family === FAMILY.placeholder) return placeholder(view.getUint32(at));
    const length = [0, 4, 16][family];
    return length ? formatAddress(bytesAt(view, at, length)) : undefined;
  },
  write(view, at, address) {
    if (address === undefined) return;
    const bytes = addressBytes(address);
    if (bytes) bytesAt(view, at, bytes.length).set(bytes);
    else view.setUint32(at, Number(address.slice("ID#".length)));
    view.setUint16(at + FAMILY.at, bytes ? bytes.length === 4 ? FAMILY.ipv4 : FAMILY.ipv6 : FAMILY.placeholder);
  },
};

/** A daemon with 32-bit times says so in the high word. */
const NO_HIGH_WORD = 0x7fffffff;
const LATEST_SECONDS = 2n ** 40n;

/** In Unix nanoseconds, and 0 for never. */
export const TIME: Field<bigint> = {
  bytes: 12,
  read(view, at) {
    const seconds = view.getUint32(at) === NO_HIGH_WORD ? BigInt(view.getUint32(at + 4)) : view.getBigUint64(at);
    return seconds < LATEST_SECONDS ? seconds * NANOSECONDS + BigInt(view.getUint32(at + 8)) % NANOSECONDS : 0n;
  },
  write(view, at, nanoseconds) {
    if (nanoseconds <= 0n) return;
    view.setBigUint64(at, nanoseconds / NANOSECONDS);
    view.setUint32(at + 8, Number(nanoseconds % NANOSECONDS));
  },
};

export const timeOfUnixSeconds = (seconds: number = 0): bigint => BigInt(Math.round(seconds * 1e6)) * 1000n;

/** One character a byte, and a zero at the end. */
export function text(bytes: number): Field<string> {
  return {
    bytes,
    read: (view, at) => latin1(bytesAt(view, at, bytes)).split("\0", 1)[0],
    write: (view, at, value) => bytesAt(view, at, bytes).set(fromLatin1(value.slice(0, bytes - 1))),
  };
}

/** Bytes that mean nothing here. In a record, its name starts with `_`. */
export const unused = (bytes: number): Field<undefined> => ({ bytes, read: () => undefined, write() {} });

type Layout = Record<string, Field<unknown>>;
type RecordOf<Fields> = { [Name in keyof Fields as Name extends `_${string}` ? never : Name]: ValueOf<Fields[Name]> };

/** The fields lie one after another. */
export function record<Fields extends Layout>(fields: Fields): Field<RecordOf<Fields>> {
  let bytes = 0;
  const placed = Object.entries(fields).map(([name, field]) => ({
    name,
    field,
    offset: (bytes += field.bytes) - field.bytes,
  }))
    .filter(({ name }) => !name.startsWith("_"));
  return {
    bytes,
    read: (view, at) =>
      Object.fromEntries(placed.map(({ name, field, offset }) => [name, field.read(view, at + offset)])) as RecordOf<
        Fields
      >,
    write(view, at, value) {
      for (const { name, field, offset } of placed) field.write(view, at + offset, value[name as keyof typeof value]);
    },
  };
}

/** A count, and then room for `most`. */
export function list<Value>(field: Field<Value>, most: number): Field<Value[]> {
  const placeOf = (at: number, index: number): number => at + U32.bytes + index * field.bytes;
  return {
    bytes: placeOf(0, most),
    read: (view, at) =>
      Array.from({ length: Math.min(most, U32.read(view, at)) }, (_, index) => field.read(view, placeOf(at, index))),
    write(view, at, values) {
      U32.write(view, at, values.length);
      values.forEach((value, index) => field.write(view, placeOf(at, index), value));
    },
  };
}
