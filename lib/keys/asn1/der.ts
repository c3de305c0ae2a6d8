/** The part of DER (X.690) that keys and certificates use. No message quotes a value: it may be a secret. */
import { Failure } from "../../base/failure.ts";
import { LIMITS } from "../../base/limits.ts";
import { concat } from "../../base/text/bytes.ts";
import { bitLength, fromBytes, toBytes } from "./numbers.ts";

export const TAG = {
  boolean: 0x01,
  integer: 0x02,
  bitString: 0x03,
  octetString: 0x04,
  null: 0x05,
  oid: 0x06,
  utf8String: 0x0c,
  utcTime: 0x17,
  generalizedTime: 0x18,
  sequence: 0x30,
  set: 0x31,
  /** Add the number in `[N] EXPLICIT`. */
  explicit: 0xa0,
} as const;

const CONSTRUCTED = 0x20;
const LONG_FORM = 0x80;
const MAX_OID_BYTES = 64;

export interface Element {
  tag: number;
  content: Uint8Array;
  children: Element[];
}

export function encode(tag: number, ...parts: Uint8Array[]): Uint8Array {
  const content = concat(...parts);
  const length = toBytes(BigInt(content.length));
  const head = content.length < LONG_FORM ? [tag] : [tag, LONG_FORM | length.length];
  return concat(Uint8Array.from(head), length, content);
}

export const NULL: Uint8Array = Uint8Array.of(TAG.null, 0);
export const sequence = (...parts: Uint8Array[]): Uint8Array => encode(TAG.sequence, ...parts);
export const octetString = (bytes: Uint8Array): Uint8Array => encode(TAG.octetString, bytes);
export const bitString = (bytes: Uint8Array, unusedBits = 0): Uint8Array =>
  encode(TAG.bitString, Uint8Array.of(unusedBits), bytes);

export function integer(value: bigint): Uint8Array {
  const bytes = toBytes(value);
  // A set top bit would make it negative.
  return encode(TAG.integer, new Uint8Array(bytes[0] >> 7), bytes);
}

export const integers = (...values: bigint[]): Uint8Array => sequence(...values.map(integer));

export function oid(dotted: string): Uint8Array {
  const [first, second, ...rest] = dotted.split(".").map(BigInt);
  const base128 = (arc: bigint, more = 0): number[] => [
    ...arc > 0x7fn ? base128(arc >> 7n, 0x80) : [],
    Number(arc & 0x7fn) | more,
  ];
  return encode(TAG.oid, Uint8Array.from([first * 40n + second, ...rest].flatMap((arc) => base128(arc))));
}

function damaged(cause: string): Failure {
  return new Failure(`the data is damaged (${cause})`);
}

function parseAll(bytes: Uint8Array, depth: number): Element[] {
  const elements: Element[] = [];
  for (let position = 0; position < bytes.length;) {
    if (depth > LIMITS.derDepth) throw new Failure(`the data is nested deeper than the limit of ${LIMITS.derDepth}`);
    const tag = bytes[position++];
    let length = bytes[position++];
    if ((tag & 0x1f) === 0x1f || length === LONG_FORM) throw damaged("it isn't the DER of a key or certificate");
    if (length > LONG_FORM) {
      const digits = bytes.subarray(position, position += length - LONG_FORM);
      length = digits.reduce((sum, digit) => sum * 256 + digit, 0);
    }
    if (!(position + length <= bytes.length)) throw damaged("it is cut short");
    const content = bytes.subarray(position, position += length);
    elements.push({ tag, content, children: tag & CONSTRUCTED ? parseAll(content, depth + 1) : [] });
  }
  return elements;
}

export function parseDer(bytes: Uint8Array): Element {
  const elements = parseAll(bytes, 1);
  if (elements.length !== 1) throw damaged(elements.length ? "something follows its end" : "it is empty");
  return elements[0];
}

function expect(element: Element | undefined, tag: number): Element {
  if (element?.tag !== tag) throw damaged("a field is missing or of the wrong type");
  return element;
}

export const itemsOf = (element: Element | undefined, tag: number = TAG.sequence): (Element | undefined)[] =>
  expect(element, tag).children;

export const octetsOf = (element: Element | undefined): Uint8Array => expect(element, TAG.octetString).content;

export function integerOf(element: Element | undefined): bigint {
  const { content } = expect(element, TAG.integer);
  if (content.length === 0 || content[0] > 0x7f) throw damaged("a number is empty or negative");
  const value = fromBytes(content);
  if (bitLength(value) > LIMITS.keyBits) throw new Failure(`a number is over the limit of ${LIMITS.keyBits} bits`);
  return value;
}

/** The first `count` items of a sequence. */
export function integersOf(element: Element | undefined, count: number): bigint[] {
  const items = itemsOf(element);
  return Array.from({ length: count }, (_, index) => integerOf(items[index]));
}

export function oidOf(element: Element | undefined): string {
  const { content } = expect(element, TAG.oid);
  if (!(content.at(-1)! < 0x80) || content.length > MAX_OID_BYTES) throw damaged("an identifier is malformed");
  const arcs = [0n];
  for (const byte of content) {
    arcs.push(arcs.pop()! << 7n | BigInt(byte & 0x7f));
    if (byte < 0x80) arcs.push(0n);
  }
  const first = arcs[0] < 80n ? arcs[0] / 40n : 2n;
  return [first, arcs[0] - first * 40n, ...arcs.slice(1, -1)].join(".");
}
