const CHUNK = 8192;
const encoder = new TextEncoder();
const decoder = new TextDecoder();

/** One character a byte. `TextDecoder`'s "latin1" is really Windows-1252, which loses some. */
export function latin1(bytes: Uint8Array): string {
  // ASCII is the same in UTF-8, for which the runtime has a fast decoder.
  const decoded = decoder.decode(bytes);
  if (decoded.length === bytes.length && !decoded.includes("\ufffd")) return decoded;
  let text = "";
  for (let start = 0; start < bytes.length; start += CHUNK) {
    text += Reflect.apply(String.fromCharCode, null, bytes.subarray(start, start + CHUNK));
  }
  return text;
}

export function fromLatin1(text: string): Uint8Array {
  return Uint8Array.from(text, (character) => character.charCodeAt(0));
}

export function utf8(text: string): Uint8Array {
  return encoder.encode(text);
}

export function concat(...parts: Uint8Array[]): Uint8Array {
  const whole = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0));
  let position = 0;
  for (const part of parts) {
    whole.set(part, position);
    position += part.length;
  }
  return whole;
}

/** Memory that C may keep a pointer to: a small typed array of its own would move with the heap. */
export function fixedBuffer(size: number): Uint8Array<ArrayBuffer> {
  return new Uint8Array(new ArrayBuffer(size));
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

export function hex(value: number | bigint, digits = 0): string {
  return value.toString(16).padStart(digits, "0");
}
