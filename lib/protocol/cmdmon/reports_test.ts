import { assert } from "@std/assert";
import { fc, orOwnError, property } from "../../../tests/support/property.ts";
import * as reports from "./reports.ts";

const QUESTIONS = [
  reports.TRACKING,
  reports.SOURCE_COUNT,
  reports.SERVER_COUNTS,
  reports.sourceAt(0),
  reports.scatterAt(0),
  reports.clientsFrom(0),
  reports.lastReplyOf("::1"),
  reports.authenticationOf("192.0.2.1"),
];
const body = fc.array(fc.oneof(fc.nat(255), fc.constantFrom(0, 1, 255)), { maxLength: 200, size: "max" });

property(
  "chronyd's reply gives finite figures, or our error",
  [fc.constantFrom(...QUESTIONS), fc.nat(), body],
  (question, pick, data) => {
    const formats = Object.keys(question.readers);
    const bytes = Uint8Array.of(6, 2, 0, 0, 0, 0, 0, formats[pick % formats.length], ...new Uint8Array(20), ...data);
    const report = orOwnError(() => reports.decodeReport(question, bytes));
    JSON.stringify(report, (name, value) => (assert(typeof value !== "number" || Number.isFinite(value), name), value));
  },
);
