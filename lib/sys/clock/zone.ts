import { fixedBuffer, viewOf } from "../../base/text/bytes.ts";
import type { Zone } from "../../base/time/calendar.ts";
import { bind } from "../libc.ts";
import { variable } from "../process/process.ts";

const TM = { bytes: 56, gmtoff: 40 };

/**
 * The runtime knows zones by name, even where the system has no zone files. But it takes a rule such as
 * `CET-1CEST,M3.5.0,M10.5.0/3`, or a path, for UTC, so those are left to libc. Call it during setup.
 */
export function zoneFromRule(): Zone | undefined {
  if (!/^(?!:?Etc\/)(:?\/|.*\d)/.test(variable("TZ") ?? "")) return undefined;
  const libc = bind({ localtime_r: { parameters: ["buffer", "buffer"], result: "void" } });
  return libc && ((date) => {
    const tm = fixedBuffer(TM.bytes);
    libc.localtime_r(new BigInt64Array([BigInt(Math.floor(date.getTime() / 1000))]), tm);
    return Math.round(viewOf(tm).getInt32(TM.gmtoff, true) / 60);
  });
}
