/** Variables as JSON. */
import { statusWords } from "../../../lib/control/status.ts";
import { parseNumber, unquote, type Variable } from "../../../lib/control/variables.ts";
import { NEVER, parseTimestamp, toUnixNanoseconds } from "../../../lib/time/timestamp.ts";
import { UNITS } from "./units.ts";
import { FILTER_NAMES, filterValues, type Reading, TIMESTAMP_NAMES } from "./variables.ts";

function typedValue([name, value]: Variable): unknown {
  const timestamp = TIMESTAMP_NAMES.includes(name) || value.startsWith("0x") ? parseTimestamp(value) : undefined;
  if (timestamp === NEVER) return null;
  if (timestamp !== undefined) {
    return Temporal.Instant.fromEpochNanoseconds(toUnixNanoseconds(timestamp)).toString({ fractionalSecondDigits: 9 });
  }
  if (FILTER_NAMES.includes(name)) return filterValues(value) ?? value;
  // A reference ID such as "1E3" is no number.
  return name === "refid" ? value : parseNumber(value) ?? unquote(value);
}

export function readingRecord({ association, subject, status, variables }: Reading): unknown {
  return {
    association,
    status,
    status_words: statusWords(subject, status).filter((word) => word),
    variables: Object.fromEntries(variables.map((variable) => [variable[0], typedValue(variable)])),
    units: Object.fromEntries(variables.flatMap(([name]) => UNITS.has(name) ? [[name, UNITS.get(name)]] : [])),
  };
}
