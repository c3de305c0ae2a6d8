/** A released daemon's directives, variables, statistics and files, beside today's. */
import { assertEquals, assertMatch, assertNotMatch } from "@std/assert";
import { systemClock } from "../../lib/sys/clock/clock.ts";
import { KeyClient } from "../../lib/sys/tls/key_client.ts";
import { OWN_CLOCK, startOurNtpd, startProcess } from "../../tools/lab/daemons.ts";
import { ROOT, run as system } from "../../tools/run.ts";
import { BINARY, randomHex, scratch } from "./binary.ts";
import { exchange, request, sleep, synchronized, variables } from "./ntpd.ts";
import { assertKept } from "./promises.ts";

const STATISTICS = ["loopstats", "peerstats", "protostats", "rawstats"];
const QUERIES = ["rv 0", "rv &1", "sysinfo", "sysstats", "kerninfo", "iostats", "monstats", "authinfo", "ntsinfo"];

/** The keywords that work, by the manual that is generated from the daemon's own tables. */
function workingKeywords(path) {
  const rows = [...Deno.readTextFileSync(path).matchAll(/^\| `([a-z][\w, ]*?)(?: [^a-z].*?)?` \| (.*) \|$/gm)];
  return rows.filter(([, , fate]) => !/^(Refused|No meaning)/.test(fate)).flatMap(([, names]) => names.match(/\w+/g));
}

async function ntsClient(roots) {
  const client = new KeyClient((seconds, action) => systemClock.after(seconds * 1000, action));
  const endpoint = { address: "127.0.0.1", port: 4460 };
  return (await client.exchange({
    name: "localhost",
    endpoint,
    roots,
    timeoutSeconds: 20,
    unixSeconds: systemClock.unixSeconds,
  })).nts;
}

export async function checkDaemon(test, source) {
  const oldBinary = `${source}/dist/ntpbox`;
  await test.step("its directives and their options still work", () => {
    assertKept(
      workingKeywords(`${source}/docs/ntp.conf.md`),
      workingKeywords(`${ROOT}/docs/reference/ntp.conf.md`),
      "ntp.conf",
    );
  });

  using folder = scratch();
  const here = { cwd: folder.path };
  await system(oldBinary, ["ntp-keygen", "--nts", "localhost"], here);
  folder.write("keys", `1 SHA1 ${randomHex(20)}\n`);
  folder.write("drift", "0");
  const lines =
    `server 127.0.0.1:1123 iburst minpoll 0 maxpoll 0\nkeys keys\ntrustedkey 1\ncontrolkey 1\ndriftfile drift
    nts enable cert localhost.pem key localhost.key cookie cookies\nstatistics ${STATISTICS.join(" ")}`;
  folder.write("written.conf", lines);
  await system(oldBinary, ["ntpd", "-c", "written.conf", "--saveconfigquit", "ntp.conf"], here);
  await using _upstream = await startOurNtpd(OWN_CLOCK, 1123);

  /** What it shows and writes. `visit` is called while it runs. */
  async function runDaemon(binary, visit) {
    await using daemon = await startProcess((
      own,
    ) => ["sh", "-c", `cd ${folder.path}; exec "$0" ntpd -n --no-clock-control -c ntp.conf -s ${own}`, binary]);
    await synchronized();
    await visit(daemon);
    const ntpq = (...commands) =>
      system(oldBinary, ["ntpq", "-k", "keys", "-a", "1", ...commands.flatMap((each) => ["-c", each])], here);
    const shown = (await ntpq(...QUERIES)).match(/\w+=|^[a-zA-Z][\w ]*:/gm);
    const listed = (await ntpq("rv 0 sys_var_list", "rv &1 peer_var_list")).match(/\w+(?=[,"])/g);
    const columns = STATISTICS.filter((name) => name !== "protostats")
      .map((name) => Deno.readTextFileSync(`${daemon.folder}/${name}`).split("\n")[0].split(" ").length);
    const events = Deno.readTextFileSync(`${daemon.folder}/protostats`).match(
      /\b(mobilize|reachable|sys_peer|clock_sync|restart)\b/g,
    );
    Deno.kill(daemon.pid, "SIGTERM");
    assertEquals((await daemon.status).code, 0);
    return { shown, listed, columns, events };
  }

  let client;
  const before = await runDaemon(oldBinary, async () => {
    client = await ntsClient(`${folder.path}/nts-ca.pem`);
    // It writes the drift file only once it knows the frequency.
    await sleep(10);
  });
  const stored = folder.read("drift");
  assertMatch(stored, /^-?\d+\.\d{3}\n$/);
  let now;
  await test.step("its saved configuration, drift file, cookie keys and certificate still open", async () => {
    now = await runDaemon(BINARY, async (daemon) => {
      assertNotMatch(daemon.log(), /\.error:/);
      const [reply] = await exchange([client.protect(request())]);
      assertEquals(client.faultIn(reply), undefined);
      await system(oldBinary, ["sntp", "--nts", "--nts-ca", "nts-ca.pem", "localhost"], here);
    });
    // Far from this machine's 0, so that a file that wasn't read would show.
    await using _idle = await startOurNtpd([`driftfile ${folder.write("drift", stored.replace(/-?\d+/, "40"))}`]);
    assertEquals(Math.floor((await variables("frequency")).frequency), 40);
    const authority = folder.read("nts-ca.pem");
    await system(BINARY, ["ntp-keygen", "--nts", "localhost"], here);
    assertEquals(folder.read("nts-ca.pem"), authority);
  });
  await test.step("its variables and its statistics' columns still exist", () => {
    for (const what of ["shown", "listed", "events"]) assertKept(before[what], now[what], what);
    assertEquals(now.columns, before.columns);
  });
}
