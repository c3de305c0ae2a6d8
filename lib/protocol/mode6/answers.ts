/** The daemon's side of mode 6 datagrams (RFC 9327, section 2). */
import { fromLatin1, latin1, viewOf } from "../../base/text/bytes.ts";
import type { Signer } from "../../keys/crypto/signer.ts";
import { withMac } from "../ntp/authentication.ts";
import { MODE } from "../ntp/packet.ts";
import { BIT, HEADER_BYTES, MAX_DATA_BYTES } from "./message.ts";
import type { Variable } from "./variables.ts";

export interface Question {
  version: number;
  opcode: number;
  sequence: number;
  association: number;
  /** One character a byte. Left out if the datagram is shorter than it claims. */
  data?: string;
  /** Where a MAC may start: NTPsec's ntpq and classic's pad differently. */
  macPlaces: number[];
}

export type Answer = { status: number; data: string } | { error: number };

const SHORTEST_MAC = 20;
/** Old clients show a reply as it comes. */
const LINE_LENGTH = 72;

/** Undefined for anything but a request in one piece. */
export function decodeQuestion(bytes: Uint8Array): Question | undefined {
  if (bytes.length < HEADER_BYTES || bytes[1] & (BIT.response | BIT.error | BIT.more)) return undefined;
  const view = viewOf(bytes);
  if (view.getUint16(8) !== 0) return undefined;
  const end = HEADER_BYTES + view.getUint16(10);
  const isWhole = end <= bytes.length && end <= HEADER_BYTES + MAX_DATA_BYTES;
  const boundaries = new Set([8, 4].map((alignment) => Math.ceil(end / alignment) * alignment));
  return {
    version: bytes[0] >> 3 & 7,
    opcode: bytes[1] & 0x1f,
    sequence: view.getUint16(2),
    association: view.getUint16(6),
    data: isWhole ? latin1(bytes.subarray(HEADER_BYTES, end)).replace(/\0+$/, "") : undefined,
    macPlaces: [...boundaries].filter((at) => bytes.length - at >= SHORTEST_MAC),
  };
}

export function encodeAnswer(question: Question, answer: Answer, leap: number, signer?: Signer): Uint8Array[] {
  const data = fromLatin1("data" in answer ? answer.data : "");
  const count = Math.max(1, Math.ceil(data.length / MAX_DATA_BYTES));
  return Array.from({ length: count }, (_, index) => {
    const offset = index * MAX_DATA_BYTES;
    const part = data.subarray(offset, offset + MAX_DATA_BYTES);
    const alignment = signer ? 8 : 4;
    const bytes = new Uint8Array(Math.ceil((HEADER_BYTES + part.length) / alignment) * alignment);
    const bits = BIT.response | ("error" in answer ? BIT.error : 0) | (index < count - 1 ? BIT.more : 0);
    const status = "error" in answer ? answer.error << 8 : answer.status;
    bytes.set([leap << 6 | question.version << 3 | MODE.control, bits | question.opcode]);
    const words = [question.sequence, status, question.association, offset, part.length];
    words.forEach((word, place) => viewOf(bytes).setUint16(2 + 2 * place, word));
    bytes.set(part, HEADER_BYTES);
    return signer ? withMac(bytes, signer) : bytes;
  });
}

export function formatVariables(variables: Iterable<Variable>): string {
  let text = "";
  let column = 0;
  for (const [name, value] of variables) {
    const item = `${name}=${value}`;
    const wraps = column + 2 + item.length > LINE_LENGTH;
    if (text) text += wraps ? ",\r\n" : ", ";
    column = text && !wraps ? column + 2 + item.length : item.length;
    text += item;
  }
  return text && `${text}\r\n`;
}

/** Nothing in it can end the value, or the line. */
export function quoted(text: string): string {
  return `"${text.replaceAll('"', "'").replace(/[^ -~]/g, "?")}"`;
}

export function formatAssociations(associations: readonly (readonly [id: number, status: number])[]): string {
  return associations.flat().map((word) => String.fromCharCode(word >> 8, word & 0xff)).join("");
}
