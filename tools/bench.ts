/** deno task bench [PART...] [OPTION...]: ntpbox beside its peers, on the same servers. */
import { parseArgs } from "@std/cli/parse-args";
import { benchAccuracy } from "./bench/accuracy.ts";
import { benchFollowing } from "./bench/following.ts";
import type { BenchOptions } from "./bench/measure.ts";
import { benchNts } from "./bench/nts.ts";
import { classic as classicProgram } from "./bench/programs.ts";
import { benchIdle, benchServing } from "./bench/serving.ts";
import { benchSpeed } from "./bench/speed.ts";
import { benchStartup } from "./bench/startup.ts";
import { benchClocks, benchHardDays, benchTimekeeping } from "./bench/timekeeping.ts";
import { buildForThisMachine } from "./build.ts";
import { isIsolated, prepareIsolation } from "./lab/isolation.ts";
import { DAEMON_PACKAGES } from "./lab/packages.ts";
import { tool } from "./run.ts";

const PARTS = new Map<string, (options: BenchOptions) => Promise<void>>([
  ["speed", benchSpeed],
  ["startup", benchStartup],
  ["accuracy", benchAccuracy],
  ["serving", benchServing],
  ["nts", benchNts],
  ["idle", benchIdle],
  ["timekeeping", benchTimekeeping],
  ["hard-days", benchHardDays],
  ["clocks", benchClocks],
  ["following", benchFollowing],
]);

await tool("bench", async () => {
  const { _: named, classic, baseline, clknetsim, ...unknown } = parseArgs(Deno.args, {
    string: ["classic", "baseline", "clknetsim"],
  });
  if (Object.keys(unknown).length > 0 || !named.every((name: string) => PARTS.has(name))) {
    throw new Error(
      `usage: deno task bench [${
        [...PARTS.keys()].join(" | ")
      }]... [--classic FOLDER] [--clknetsim FOLDER] [--baseline BINARY]`,
    );
  }
  if (classic !== undefined && !classicProgram("ntpq", classic)) throw new Error(`${classic} holds no ntpq`);
  if (!isIsolated) {
    const isolate = await prepareIsolation([...DAEMON_PACKAGES, "hyperfine", "time"]);
    await buildForThisMachine();
    return (await isolate(Deno.execPath(), ["run", "-A", import.meta.filename!, ...Deno.args]).spawn().status).code;
  }
  const absolute = (path?: string): string | undefined => path && Deno.realPathSync(path);
  const options = { classic: absolute(classic), baseline: absolute(baseline), clknetsim: absolute(clknetsim) };
  for (const [name, part] of PARTS) {
    if (named.length === 0 || named.includes(name)) await part(options);
  }
});
