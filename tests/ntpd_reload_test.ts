/** SIGHUP, on the built binary. */
import { assert, assertEquals, assertMatch } from "@std/assert";
import { eventually, startOurNtpd } from "../tools/lab/daemons.ts";
import { startTimeServer } from "../tools/lab/time_server.ts";
import { labTest, output, run, scratch } from "./support/binary.ts";
import { exchange, peers, request, synchronized, variables } from "./support/ntpd.ts";

const addresses = async () => (await peers()).map(({ address }) => address).sort();

/** Gives what it logs. */
async function reload(daemon, lines) {
  const known = daemon.log().length;
  if (lines) Deno.writeTextFileSync(`${daemon.folder}/ntp.conf`, lines.join("\n") + "\n");
  Deno.kill(daemon.pid, "SIGHUP");
  await eventually("the reload", () => /configuration (is reloaded|has errors)/.test(daemon.log().slice(known)));
  await variables();
  return daemon.log().slice(known);
}

labTest(
  "a reload applies the differences, and keeps the time, the sources that stay and :config's changes",
  async () => {
    using server = startTimeServer({ address: "127.0.0.6" });
    using folder = scratch();
    const keys = folder.write("keys", "1 MD5 secret\n");
    const common = [`server 127.0.0.6:${server.port} iburst minpoll 0`, `keys ${keys}`, "trustedkey 1", "controlkey 1"];
    await using daemon = await startOurNtpd([...common, "server 127.0.0.7:9"]);
    await synchronized();
    const configured = await run("ntpq", ["-k", keys, "-a", "1", "-c", ":config server 127.0.0.8:9"]);
    assertMatch(configured.stdout, /Succeeded/, configured.stderr);
    const [before] = await peers();

    const log = await reload(daemon, ["server 127.0.0.9:9", ...common, "restrict 127.0.0.5 ignore", "user nobody"]);
    assertMatch(log, /1 source added and 1 removed\n.*only a restart applies: user\n/);
    assertEquals(await addresses(), ["127.0.0.6", "127.0.0.8", "127.0.0.9"]);
    const [after] = await peers();
    assertEquals([after.association, after.tally, (await variables()).leap], [before.association, "*", 0]);
    assert(after.reach >= before.reach);
    assertEquals(await exchange([request()], { from: "127.0.0.5" }), []);
  },
);

labTest("a file with errors, or none, leaves the running configuration alone", async () => {
  await using daemon = await startOurNtpd(["server 127.0.0.7:9"]);
  assertMatch(
    await reload(daemon, ["server 127.0.0.8:9", "sevrer 127.0.0.9"]),
    /ntp\.conf:2: .*sevrer[^]*stays as it is/,
  );
  Deno.removeSync(`${daemon.folder}/ntp.conf`);
  assertMatch(await reload(daemon), /No such file[^]*stays as it is/);
  assertEquals(await addresses(), ["127.0.0.7"]);
  await reload(daemon, ["server 127.0.0.8:9"]);
  assertEquals(await addresses(), ["127.0.0.8"]);
});

labTest("a new line that has no meaning here is named at the reload that brings it, and at no later one", async () => {
  await using daemon = await startOurNtpd(["server 127.0.0.7:9"]);
  const logs = [await reload(daemon, ["server 127.0.0.7:9", "mdnstries 2"]), await reload(daemon)];
  assertEquals(logs.map((log) => /ntp\.conf:2: "mdnstries" has no meaning/.test(log)), [true, false]);
});

labTest("a file of sources comes and goes, in a folder that wasn't there at the start", async () => {
  using folder = scratch();
  await using daemon = await startOurNtpd(["server 127.0.0.7:9", `sourcedir ${folder.path}/dhcp`]);
  const file = folder.write("dhcp/eth0.sources", "server 127.0.0.8 port 9 iburst\n");
  await reload(daemon);
  assertEquals(await addresses(), ["127.0.0.7", "127.0.0.8"]);
  Deno.removeSync(file);
  await reload(daemon);
  assertEquals(await addresses(), ["127.0.0.7"]);
});

labTest("a line that a file of sources has displaced comes back when that file goes", async () => {
  using folder = scratch();
  const file = folder.write("dhcp/eth0.sources", "server 127.0.0.7 nts\n");
  const socket = `${folder.path}/chronyd.sock`;
  await using _daemon = await startOurNtpd([
    "server 127.0.0.7",
    `sourcedir ${folder.path}/dhcp`,
    `bindcmdaddress ${socket}`,
  ]);
  Deno.removeSync(file);
  await output("chronyc", ["-h", socket, "reload", "sources"]);
  assertEquals(await addresses(), ["127.0.0.7"]);
});
