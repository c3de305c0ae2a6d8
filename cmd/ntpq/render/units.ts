/** The units in which daemons send their variables. */
import { withUnit } from "../../../lib/cli/shell/style.ts";
import { parseNumber } from "../../../lib/protocol/mode6/variables.ts";

const BY_UNIT = {
  "ms": "rootdelay rootdisp rootdist offset delay dispersion jitter sys_jitter clk_jitter xleave bias filtdelay " +
    "filtoffset filtdisp bcastdelay authdelay fudgetime1 fudgetime2 koffset kmaxerr kesterr kprecis kppsjitter",
  "ppm": "frequency clk_wander kfreq kfreqtol kppsfreq kppsstab",
  "s": "headway tai timerec timer timereach ss_uptime ss_reset mru_maxage authreset iostats_reset timerstats_reset " +
    "kppscalibdur",
  "log2 s": "precision tc mintc hpoll ppoll",
  "KiB": "mru_mem mru_maxmem",
};

export const UNITS: ReadonlyMap<string, string> = new Map(
  Object.entries(BY_UNIT).flatMap(([unit, names]) => names.split(" ").map((name) => [name, unit])),
);

/** Undefined where there is no unit to add. */
export function valueWithUnit(name: string, value: string): string | undefined {
  const [unit, number] = [UNITS.get(name), parseNumber(value)];
  if (unit === undefined || unit === "log2 s" || number === undefined) return undefined;
  return unit === "ms" ? withUnit(number, 10) : value + unit;
}
