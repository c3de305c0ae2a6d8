/** main.ts is the program, in each way that Deno has of running one. */
import { assert, assertEquals, assertMatch } from "@std/assert";
import { dirname } from "@std/path";
import { startControlServer } from "../tools/lab/control_server.ts";
import { ROOT } from "../tools/run.ts";
import { assertFails, exec, scratch } from "./support/binary.ts";

const deno = (args, options) => exec(Deno.execPath(), args, { cwd: ROOT, timeoutMs: 120_000, ...options });

/** Covers libc's sockets and Deno's, a module that is loaded late, and the binary's own options. */
async function assertWorks(ntpbox) {
  using folder = scratch();
  using server = startControlServer({ key: { id: 1, digest: "md5", secret: "word" } });
  const keys = folder.write("keys", "1 MD5 word");
  assertEquals((await ntpbox("ntpq", "-u", "-c", "rv 0 stratum", server.host)).stdout, "stratum=2\n");
  assertMatch((await ntpbox("sntp", "-a1", "-k", keys, server.host)).stdout, /s2 no-leap/);
  assertMatch((await ntpbox("sntp", "-t0.1", "-b", "127.255.255.255:9123")).stdout, /no BCST response/);
  assertMatch((await ntpbox("--man", "ntpq")).stdout, /^\.TH NTPQ/);
  assertFails(await ntpbox("ntpq", "--nonsense"), /^ntpq: unknown option/);
}

Deno.test("deno run", async () => {
  await assertWorks((...args) => deno(["run", "-A", "main.ts", ...args]));
  assertMatch((await deno(["run", "-A", "main.ts", "--install", "/missing"])).stderr, /--install links to a binary/);
  const named = ["-c", 'exec -a /bin/ntpq "$@"', "sh", Deno.execPath(), "run", "-A", `${ROOT}/main.ts`, "--version"];
  assertMatch((await exec("bash", named)).stdout, /^ntpq /);
});

Deno.test("deno install", async () => {
  using folder = scratch();
  const { code, stderr } = await deno(["install", "-g", "-A", "--root", folder.path, "-n", "ntpbox", "main.ts"]);
  assertEquals(code, 0, stderr);
  const env = { PATH: `${dirname(Deno.execPath())}:/usr/bin:/bin` };
  await assertWorks((...args) => exec(`${folder.path}/bin/ntpbox`, args, { cwd: "/", env }));
});

Deno.test("deno compile takes in every command", async () => {
  // Deno's runtime for compiled programs is a download, so the deno executable stands in, and the result is not run.
  using folder = scratch();
  const env = { DENORT_BIN: Deno.execPath() };
  const { code, stderr } = await deno(["compile", "-A", "--no-check", "-o", `${folder.path}/ntpbox`, "main.ts"], {
    env,
  });
  assertEquals(code, 0, stderr);
  for (
    const text of [
      "no majority of the servers agree",
      "reports no offset",
      "no source is configured",
      "Generating new certificate",
    ]
  ) {
    assertEquals((await exec("grep", ["-qF", text, `${folder.path}/ntpbox`])).code, 0, text);
  }
});

Deno.test("from the source, a bug's stack trace points into the source", async () => {
  using folder = scratch();
  const breaking = folder.write("break.js", "Deno.hostname = () => { throw new TypeError('planted'); };");
  const { code, stderr } = await deno(["run", "-A", "--preload", breaking, `${ROOT}/main.ts`, "ntp-keygen", "-M"], {
    cwd: folder.path,
  });
  assertEquals(code, 70);
  assert(stderr.startsWith("ntp-keygen: internal error: TypeError: planted\n"), stderr);
  assertMatch(stderr, /at makeSymmetricKeys \(.*cmd\/ntp-keygen\/symmetric\.ts:\d+:\d+\)/);
});
