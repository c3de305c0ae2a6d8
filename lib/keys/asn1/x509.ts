/** The parts of X.509 (RFC 5280) that Autokey's certificates and those for NTS share. */
import { utf8 } from "../../base/text/bytes.ts";
import * as der from "./der.ts";

export const COMMON_NAME = "2.5.4.3";
export const EXTENSION = {
  subjectKey: "2.5.29.14",
  keyUsage: "2.5.29.15",
  alternativeNames: "2.5.29.17",
  basicConstraints: "2.5.29.19",
  authorityKey: "2.5.29.35",
  extendedKeyUsage: "2.5.29.37",
};
export const VERSION_TAG = der.TAG.explicit;
export const EXTENSIONS_TAG = der.TAG.explicit + 3;
export const TRUE: Uint8Array = der.encode(der.TAG.boolean, Uint8Array.of(0xff));

export function certificateTime(date: Date): Uint8Array {
  const text = date.toISOString().replace(/\.\d+|[-:T]/g, "");
  return date.getUTCFullYear() < 2050
    ? der.encode(der.TAG.utcTime, utf8(text.slice(2)))
    : der.encode(der.TAG.generalizedTime, utf8(text));
}

/** Pass `TRUE` last for a critical one. */
export function extension(type: string, value: Uint8Array, ...critical: Uint8Array[]): Uint8Array {
  return der.sequence(der.oid(type), ...critical, der.octetString(value));
}

/** The value of the pair, such as an attribute or an extension, that has this type. */
export function valueTyped(type: string, pairs: (der.Element | undefined)[]): der.Element | undefined {
  return pairs.map((pair) => der.itemsOf(pair)).find(([oid]) => der.oidOf(oid) === type)?.at(-1);
}
