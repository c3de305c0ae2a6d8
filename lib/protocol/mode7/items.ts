/** One item of a mode 7 message, to and from a record of its fields. */
import { addressBytes, familyOf, formatAddress } from "../../base/net/address.ts";
import { latin1, viewOf } from "../../base/text/bytes.ts";
import type { Timestamp } from "../../base/time/timestamp.ts";
import { type Structure, STRUCTURES } from "./structures.ts";

type Single = number | string | Timestamp;
export type Value = Single | Single[];
/** What the daemon doesn't tell is left out. Times are in seconds. */
export type Item = Partial<Record<string, Value>>;

interface Type {
  bytes: number;
  read(view: DataView): Single;
  write?(view: DataView, value: never): void;
}

const bytesOf = (view: DataView, length: number): Uint8Array => new Uint8Array(view.buffer, view.byteOffset, length);

const address = (bytes: number): Type => ({
  bytes,
  read: (view) => formatAddress(bytesOf(view, bytes)),
  write: (view, text: string) => bytesOf(view, bytes).set(addressBytes(text)!),
});

const littleEndian: Type = {
  bytes: 4,
  read: (view) => view.getUint32(0, true),
  write: (view, value) => view.setUint32(0, value, true),
};

const TYPES: Record<string, Type> = {
  u8: { bytes: 1, read: (view) => view.getUint8(0), write: (view, value) => view.setUint8(0, value) },
  i8: { bytes: 1, read: (view) => view.getInt8(0) },
  u16: { bytes: 2, read: (view) => view.getUint16(0), write: (view, value) => view.setUint16(0, value) },
  u32: { bytes: 4, read: (view) => view.getUint32(0), write: (view, value) => view.setUint32(0, value) },
  i32: { bytes: 4, read: (view) => view.getInt32(0) },
  // Classic leaves a few fields in its machine's own order.
  le16: { bytes: 2, read: (view) => view.getUint16(0, true) },
  le32: littleEndian,
  flag: littleEndian,
  short: { bytes: 4, read: (view) => view.getInt32(0) / 2 ** 16 },
  ushort: { bytes: 4, read: (view) => view.getUint32(0) / 2 ** 16 },
  long: {
    bytes: 8,
    read: (view) => Number(view.getBigInt64(0)) / 2 ** 32,
    write: (view, seconds: number) => view.setBigInt64(0, BigInt(Math.round(seconds * 2 ** 32))),
  },
  time: { bytes: 8, read: (view) => view.getBigUint64(0) as Timestamp },
  ip4: address(4),
  ip6: address(16),
  either: address(16),
  text: { bytes: 32, read: (view) => latin1(bytesOf(view, 32)).split("\0")[0] },
};

interface Field {
  name: string;
  type: string;
  count?: number;
  at: number;
  end: number;
}

function fieldsOf(structure: Structure): Field[] {
  let end = 0;
  return STRUCTURES[structure].split(" ").map((word) => {
    const [name, type = "u32", count] = word.split(/[:*]/);
    const at = end;
    end += TYPES[type].bytes * Number(count ?? 1);
    return { name, type, count: count ? +count : undefined, at, end };
  });
}

/** The least that an item may have. */
export function shortestItem(structure: Structure): number {
  const fields = fieldsOf(structure);
  return fields.find(({ name }) => name === "v6")?.at ?? fields.at(-1)!.end;
}

/** Fields past its end are left out. */
export function decodeItem(structure: Structure, bytes: Uint8Array): Item {
  const item: Item = {};
  const fields = fieldsOf(structure).filter(({ name, end }) => name !== "_" && end <= bytes.length);
  for (const { name, type, count, at } of fields) {
    const read = (index: number): Single => TYPES[type].read(viewOf(bytes.subarray(at + index * TYPES[type].bytes)));
    item[name] = count ? Array.from({ length: count }, (_, index) => read(index)) : read(0);
  }
  for (const { name, type, at } of fields) {
    if (type === "either" && !item.v6) item[name] = formatAddress(bytes.subarray(at, at + 4));
    if (type === "ip6" && item.v6) item[name.slice(0, -1)] = item[name];
    if (type === "ip6") delete item[name];
  }
  delete item.v6;
  return item;
}

/** `isOld` leaves out what came with IPv6. */
export function encodeItem(structure: Structure, item: Item, isOld: boolean): Uint8Array {
  const fields = fieldsOf(structure);
  const bytes = new Uint8Array(fields.at(-1)!.end);
  const isIpv6 = typeof item.addr === "string" && familyOf(item.addr) === 6;
  for (const { name, type, at } of fields) {
    const isOtherFamily = type === (isIpv6 ? "ip4" : "ip6");
    const value = name === "v6" ? Number(isIpv6) : item[type === "ip6" ? name.slice(0, -1) : name];
    if (value !== undefined && !isOtherFamily) TYPES[type].write!(viewOf(bytes.subarray(at)), value as never);
  }
  return isOld ? bytes.subarray(0, shortestItem(structure)) : bytes;
}
