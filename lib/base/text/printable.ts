/** Shows a server's bytes in plain ASCII, as classic does: `^[` for escape, and `M-` for a set top bit. */
export function printable(bytes: string): string {
  return bytes.replace(/[^ -~]/g, (character) => {
    const code = character.charCodeAt(0);
    const low = code & 0x7f;
    return (code > 0x7f ? "M-" : "") +
      (low < 0x20 || low === 0x7f ? "^" + String.fromCharCode(low ^ 0x40) : String.fromCharCode(low));
  });
}

/** The same, keeping the line breaks and tabs of a message that has several lines. */
export function printableLines(bytes: string): string {
  return bytes.replaceAll("\r\n", "\n").replace(/[^\n\t]+/g, printable);
}

const UNSAFE = /[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g;

/** Keeps letters of any script, such as a file name's, and shows what would move a cursor or start a line. */
export function oneLine(text: string): string {
  return text.replace(UNSAFE, (character) => character > "\xff" ? "?" : printable(character));
}

export function jsonEscape(character: string): string {
  return "\\u" + character.charCodeAt(0).toString(16).padStart(4, "0");
}

/** JSON that is also safe on a terminal: `JSON.stringify` leaves C1 controls and direction marks as they are. */
export function jsonLine(value: unknown): string {
  return JSON.stringify(value).replace(UNSAFE, jsonEscape) + "\n";
}

export function joinLines(lines: readonly string[]): string {
  return lines.length === 0 ? "" : lines.join("\n") + "\n";
}

/** As C's `%+.Nf`. */
export function signed(value: number, decimals: number): string {
  return (value < 0 ? "-" : "+") + Math.abs(value).toFixed(decimals);
}
