/** Variables as JSON. */
import { NEVER, parseTimestamp, toUnixNanoseconds } from "../../../lib/base/time/timestamp.ts";
import { currentName, refidIn } from "../../../lib/protocol/mode6/meanings.ts";
import { statusWords } from "../../../lib/protocol/mode6/status.ts";
import { parseNumber, unquote, type Variable } from "../../../lib/protocol/mode6/variables.ts";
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
  return name === "refid" ? refidIn(value) : parseNumber(value) ?? unquote(value);
}

export function readingRecord({ association, subject, status, variables }: Reading): unknown {
  const units = variables.map(([name]) => [name, UNITS.get(currentName(subject, name))]);
  return {
    association,
    status,
    status_words: statusWords(subject, status).filter((word) => word),
    variables: Object.fromEntries(variables.map((variable) => [variable[0], typedValue(variable)])),
    units: Object.fromEntries(units.filter(([, unit]) => unit)),
  };
}
