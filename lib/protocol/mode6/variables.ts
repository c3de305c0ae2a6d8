/** The `name=value, ...` lists of mode 6. */

export type Variable = readonly [name: string, value: string];

const [COMMA, EQUALS, QUOTE, CR, LF, SPACE] = [0x2c, 0x3d, 0x22, 0x0d, 0x0a, 0x20];

/**
 * NTPsec 1.2.2 starts its filter lists with whatever was on its stack: commas, quotes, or the list before. The true
 * value is the last eight numbers.
 */
const FILTER_VALUE = /(?:(?!,\s+[a-z]+=)[^]){0,400}?((?: -?\d{1,12}\.\d+){8})(?=,\s|,?\s*$)/y;

function trimmed(data: string, start: number, end: number): string {
  while (start < end && data.charCodeAt(start) <= SPACE) start++;
  while (start < end && data.charCodeAt(end - 1) <= SPACE) end--;
  return data.slice(start, end);
}

/** A quote that isn't closed on its line is an ordinary character. */
function valueEnd(data: string, start: number): number {
  let firstQuotedComma = -1;
  let quoted = false;
  let at = start;
  for (; at < data.length; at++) {
    const code = data.charCodeAt(at);
    if (code === CR || code === LF || (code === COMMA && !quoted)) break;
    if (code === QUOTE) [quoted, firstQuotedComma] = [!quoted, -1];
    else if (code === COMMA && firstQuotedComma < 0) firstQuotedComma = at;
  }
  return quoted && firstQuotedComma >= 0 ? firstQuotedComma : at;
}

/** Values keep their quotes. A name on its own has an empty value. */
export function parseVariables(data: string): Variable[] {
  const variables: Variable[] = [];
  for (let start = 0; start < data.length;) {
    let end = start;
    let code = 0;
    while (end < data.length && (code = data.charCodeAt(end)) !== EQUALS && code !== COMMA && code !== LF) end++;
    const name = trimmed(data, start, end);
    let value = "";
    if (code === EQUALS) {
      FILTER_VALUE.lastIndex = end + 1;
      const filter = name.startsWith("filt") ? FILTER_VALUE.exec(data) : null;
      const valueStart = end + 1;
      end = filter ? FILTER_VALUE.lastIndex : valueEnd(data, valueStart);
      value = filter ? filter[1].trimStart() : trimmed(data, valueStart, end);
    }
    if (name) variables.push([name, value]);
    start = end + 1;
  }
  return variables;
}

export function encodeVariables(variables: Iterable<Variable>): string {
  return Array.from(variables, ([name, value]) => value ? `${name}=${value}` : name).join(",");
}

export function unquote(value: string): string {
  return value.length >= 2 && value.startsWith('"') && value.endsWith('"') ? value.slice(1, -1) : value;
}

/** A decimal number, or an integer in hexadecimal. */
export function parseNumber(value = ""): number | undefined {
  const number = /^([-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?|0x[0-9a-f]+)$/i.test(value) ? Number(value) : NaN;
  return Number.isFinite(number) ? number : undefined;
}

/** As C writes them: `0x` is hexadecimal, and a leading zero is octal. */
export function parseUnsigned(value = ""): number | undefined {
  if (/^0[0-7]{1,11}$/.test(value)) return parseInt(value, 8);
  return /^(0x[0-9a-f]{1,8}|[1-9]\d{0,9}|0)$/i.test(value) ? Number(value) : undefined;
}

export type Row = Partial<Record<string, string>>;

const INDEXED = /(?:^|[,\s])([a-z]{1,16})\.(\d{1,5})=("[^"\r\n]{0,256}"|[^,\r\n]*)/g;

/**
 * Gathers `name.0`, `name.1` and so on into one row for each index, in the order of the indexes. Daemons slip in a
 * made-up name now and then, so a row that has none of the `fields` is left out.
 */
export function indexedRows(data: string, fields: readonly string[]): [index: number, row: Row][] {
  const blank: Row = Object.fromEntries(fields.map((field) => [field, undefined]));
  const rows: Row[] = [];
  INDEXED.lastIndex = 0;
  for (let match; (match = INDEXED.exec(data));) {
    // Through the list's own strings, which makes every row the same shape to V8.
    const field = fields.indexOf(match[1]);
    if (field >= 0) (rows[+match[2]] ??= { ...blank })[fields[field]] = match[3];
  }
  return rows.flatMap((row, index) => [[index, row] as [number, Row]]);
}
