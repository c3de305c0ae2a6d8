/** The runtime's own ways in: its debugger, its environment variables, and its files. */
import { assertEquals, assertMatch } from "@std/assert";
import { COMPILE_FLAGS, writeEntry } from "../tools/build/binary.ts";
import { startControlServer } from "../tools/lab/control_server.ts";
import { eventually } from "../tools/lab/daemons.ts";
import { BINARY, exec, labTest, output, scratch, start } from "./support/binary.ts";

const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
const debuggerListens = () => /:240D 00000000:0000 0A/.test(Deno.readTextFileSync("/proc/net/tcp"));
const compiledEntry = async () => [Deno.execPath(), "run", ...COMPILE_FLAGS, await writeEntry()];

/** Signals until well after the half second at which Deno starts to listen for it. */
async function opensDebugger([program, ...args], isRunning) {
  const { child, seen, done } = start(program, args);
  await eventually("it to start", () => isRunning(seen));
  for (let count = 0; count < 15 && !debuggerListens(); count++) {
    child.kill("SIGUSR1");
    await pause(100);
  }
  const opened = debuggerListens();
  child.kill("SIGKILL");
  assertEquals((await done).signal, "SIGKILL", "it outlives the signal");
  return opened;
}

labTest("SIGUSR1 opens plain Deno's debugger, and not ours in either build", async () => {
  const plain = "setTimeout(() => console.log('up'), 900); setInterval(() => {}, 1000)";
  assertEquals(await opensDebugger([Deno.execPath(), "eval", plain], ({ stdout }) => stdout), true);
  for (const program of [[BINARY], await compiledEntry()]) {
    for (const command of ["ntp-wait -v", "ntpq --listen 127.0.0.1:0"]) {
      const isRunning = ({ stdout, stderr }) => /Waiting|serving/.test(stdout + stderr);
      assertEquals(await opensDebugger([...program, ...command.split(" ")], isRunning), false, command);
    }
  }
});

Deno.test("other projects' files and the runtime's variables have no effect", async () => {
  using folder = scratch();
  for (const name of ["deno.json", "package.json", "deno.lock", ".npmrc", "tsconfig.json", ".env"]) {
    folder.write(name, "{ broken");
  }
  const preload = folder.write("preload.cjs", "console.log('loaded')");
  const before = folder.list();
  for (
    const [name, value] of Object.entries({
      HOME: folder.path,
      COMPLETE: "bash",
      DENO_AUDIT_PERMISSIONS: "audit",
      DENO_COMPAT: "1",
      DENO_DIR: folder.path,
      DENO_LOG: "debug",
      DENO_PERMISSION_BROKER_PATH: "broker",
      DENO_UNSTABLE_CONTROL_SOCK: "unix:control",
      DENO_V8_FLAGS: "--prof,--trace-gc",
      NODE_CHANNEL_FD: "9",
      NODE_OPTIONS: `--require ${preload}`,
      OTEL_DENO: "true",
      RUST_MIN_STACK: "1",
      SSLKEYLOGFILE: "secrets",
    })
  ) {
    const options = { cwd: folder.path, env: { [name]: value }, timeoutMs: 10_000 };
    assertMatch(await output("ntpq", ["-c", "version"], options), /^ntpq [^\n]*\n$/, name);
    assertEquals(folder.list(), before, name);
  }
});

labTest("of the current folder's files, only .ntprc is looked at", async () => {
  using folder = scratch();
  using server = startControlServer();
  const trace = ["-f", "-qq", "-e", "trace=%file", BINARY, "ntpq", "-pn", server.host];
  const { stderr } = await exec("strace", trace, { cwd: folder.path });
  const paths = stderr.match(/(?<=AT_FDCWD, ")[^"]+/g);
  const nearby = paths.filter((path) => !path.startsWith("/") || path.startsWith(`${folder.path}/`));
  assertEquals(nearby, [`${folder.path}/.ntprc`]);
});

labTest("DENO_SERVE_ADDRESS doesn't move the exporter, in either build", async () => {
  const env = { DENO_SERVE_ADDRESS: "tcp:127.0.0.1:8080" };
  for (const [program, ...args] of [[BINARY], await compiledEntry()]) {
    const { child, seen, done } = start(program, [...args, "ntpq", "--listen", "127.0.0.1:9559"], { env });
    await eventually("the exporter", () => seen.stderr.includes("serving"));
    child.kill();
    assertMatch((await done).stderr, /127\.0\.0\.1:9559/);
  }
});
