/** When a server's own certificate needs its operator's attention. */
import { DAY_SECONDS, isoDay } from "../../base/time/timestamp.ts";
import type { Validity } from "./session.ts";

const WARNING_DAYS = 14;

/** Undefined while the end is further off than two weeks. */
export function expiryWarning(path: string, { until }: Validity, unixSeconds: number): string | undefined {
  if (until - unixSeconds > WARNING_DAYS * DAY_SECONDS) return undefined;
  return until < unixSeconds
    ? `${path}: a certificate expired on ${isoDay(until)}, so NTS clients refuse this server`
    : `${path}: a certificate expires on ${isoDay(until)}, and NTS clients will then refuse this server`;
}
