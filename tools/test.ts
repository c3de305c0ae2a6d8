/**
 * deno task test [--quick] [WORD...]: builds the binary, and runs every test file, or those whose path holds one of the
 * words. With --quick it builds and fetches nothing, and runs only the unit tests and the short simulations. With
 * --classic=FOLDER, where classic NTP has been built, it runs the tests against that.
 */
import { resolve } from "@std/path";
import { limiter } from "../lib/base/limiter.ts";
import { buildForThisMachine } from "./build.ts";
import { buildBusyboxNtpd } from "./lab/busybox_ntpd.ts";
import { type Isolate, prepareIsolation } from "./lab/isolation.ts";
import { MACHINE_PACKAGES } from "./lab/machine.ts";
import { DAEMON_PACKAGES } from "./lab/packages.ts";
import { fetchForDeployment } from "./lab/roots.ts";
import { ROOT, sourceFiles, tool } from "./run.ts";

/** The programs that consume our output, check our files, or watch our system calls. */
const CHECKER_PACKAGES = [
  ..."fish jc mandoc munin-plugins-core openssl prometheus strace systemd tmux zsh".split(" "),
  ..."gpsd gpsd-clients libnss-myhostname monitoring-plugins-basic ntpsec-ntpviz qemu-user-static rpm".split(" "),
];

/** Most of the time goes to waiting for daemons, not to computing. */
const FILES_AT_ONCE = navigator.hardwareConcurrency + 1;
/** These start first, so that none of them is left running alone at the end. */
const SLOWEST = /simulated_year|machine_|promises|soak|chrony_host/;
const FILE_TIMEOUT_MS = { usual: 800_000, deployed: 1_500_000 };

/** One installs from npm, and the other needs a second user. Neither starts a daemon. */
const OUTSIDE_NAMESPACES = ["tests/deployed/packages_test.ts", "tests/ntprc_owner_test.ts"];

/** These take minutes, so they run only as `deno task test-deployed`. */
const DEPLOYED = "tests/deployed/";
const isDeployed = Deno.args.includes(DEPLOYED);
const isQuick = Deno.args.includes("--quick");
const words = Deno.args.filter((word) => word !== DEPLOYED && !/^--(quick$|classic=)/.test(word));

const CLASSIC = "tests/classic/";
const classicFolder = Deno.args.find((word) => word.startsWith("--classic="))?.replace("--classic=", "");
if (classicFolder) Deno.env.set("CLASSIC_FOLDER", resolve(Deno.env.get("INIT_CWD") ?? ".", classicFolder));

/** Of the files in tests/, these need neither the binary nor a network. */
const IN_PROCESS = /^tests\/(simulated_|random_days|advisories|structure)/;
const needsBinary = (path: string): boolean => path.startsWith("tests/") && !IN_PROCESS.test(path);

/** They simulate a year, or hundreds of days. */
const LONG_SIMULATIONS = /simulated_year|simulated_hard|random_days/;

const unisolated: Isolate = (program, args, options) => new Deno.Command(program, { ...options, args });

async function isolation(): Promise<Isolate> {
  try {
    const isolate = await prepareIsolation([...DAEMON_PACKAGES, ...CHECKER_PACKAGES, ...MACHINE_PACKAGES]);
    await buildBusyboxNtpd();
    if (isDeployed) await fetchForDeployment();
    return isolate;
  } catch (error) {
    if (Deno.env.get("CI") === "true") throw error;
    console.error(`Tests that need real daemons or namespaces will be skipped: ${(error as Error).message}`);
    return unisolated;
  }
}

interface Counts {
  passed: number;
  failed: number;
  ignored: number;
}

/** Runs the files in one process, and prints one line, or all the output if any failed. */
async function runGroup(title: string, files: readonly string[], launch: Isolate): Promise<Counts> {
  const child = launch(Deno.execPath(), ["test", "-A", "--no-check", ...files], {
    cwd: ROOT,
    env: { NO_COLOR: "1", RUST_BACKTRACE: "0", DENO_NO_UPDATE_CHECK: "1" },
    stdin: "null",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  // unshare ignores a gentler signal.
  const timer = setTimeout(() => child.kill("SIGKILL"), FILE_TIMEOUT_MS[isDeployed ? "deployed" : "usual"]);
  const { success, stdout, stderr } = await child.output().finally(() => clearTimeout(timer));
  const output = new TextDecoder().decode(stdout) + new TextDecoder().decode(stderr);
  const summary = /^(?:ok|FAILED) \|.*$/m.exec(output)?.[0] ?? "";
  const count = (word: string): number => Number(new RegExp(`(\\d+) ${word}`).exec(summary)?.[1] ?? 0);
  console.log(success ? `${title.padEnd(40)} ${summary}` : `${title} FAILED\n${output}`);
  return { passed: count("passed"), failed: success ? 0 : Math.max(1, count("failed")), ignored: count("ignored") };
}

await tool("test", async () => {
  const files = sourceFiles().filter((path) => path.endsWith("_test.ts") && path.startsWith(DEPLOYED) === isDeployed)
    .filter((path) => path.startsWith(CLASSIC) === Boolean(classicFolder))
    .filter((path) => !isQuick || !(needsBinary(path) || LONG_SIMULATIONS.test(path)))
    .filter((path) => words.length === 0 || words.some((word) => path.includes(word)));
  if (files.length === 0) throw new Error("no test file matches");
  const isolate = isQuick ? unisolated : await isolation();
  if (!isQuick) await buildForThisMachine();
  // Inside the namespaces there is no network to fetch from.
  await new Deno.Command(Deno.execPath(), {
    args: ["install", "--quiet", "--entrypoint", "main.ts", ...files],
    cwd: ROOT,
  }).spawn().status;

  // Each end-to-end file has a network of its own, and so its own port 123.
  const { endToEnd = [], unit = [] } = Object.groupBy(files, (path) => path.startsWith("tests/") ? "endToEnd" : "unit");
  const inTurn = limiter(FILES_AT_ONCE);
  const launcherFor = (path: string): Isolate => OUTSIDE_NAMESPACES.includes(path) ? unisolated : isolate;
  const counts = await Promise.all([
    ...unit.length > 0 ? [inTurn(() => runGroup("unit tests", unit, isolate))] : [],
    ...endToEnd.sort((a, b) => Number(SLOWEST.test(b)) - Number(SLOWEST.test(a))).map((path) =>
      inTurn(() => runGroup(path, [path], launcherFor(path)))
    ),
  ]);
  const total = (kind: keyof Counts): number => counts.reduce((sum, each) => sum + each[kind], 0);
  console.log(`${total("passed")} passed, ${total("failed")} failed, ${total("ignored")} skipped`);
  return total("failed") > 0 ? 1 : 0;
});
