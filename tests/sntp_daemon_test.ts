/** sntp against the real NTPsec and chronyd, whose clock is ours: the true offset is 0. */
import { assert, assertEquals, assertMatch } from "@std/assert";
import {
  FOLLOW_UPSTREAM,
  SERVER_DIRECTIVES,
  startChronyd,
  startNtpsec,
  startUpstream,
  UPSTREAM_ADDRESS_6,
} from "../tools/lab/daemons.ts";
import { ROOT } from "../tools/run.ts";
import { assertFails, exec, jsonLines, labTest, output, randomHex, run, scratch } from "./support/binary.ts";

async function sample(...args) {
  const [record] = jsonLines(await output("sntp", ["-j", ...args]));
  assert(Math.abs(record.offset) <= record.precision + (args.includes("-b") ? 0.5 : 0), JSON.stringify(record));
  return record;
}

labTest("NTPsec's time is refused until it is synchronized, and then authenticated with our own keys", async () => {
  using folder = scratch();
  assertEquals((await run("ntp-keygen", ["-M"], { cwd: folder.path })).code, 0);
  const keys = `${folder.path}/ntp.keys`;
  await using _upstream = await startUpstream();
  await using _ntpd = await startNtpsec([FOLLOW_UPSTREAM, `keys ${keys}`, "trustedkey 1 11"]);
  assertFails(await run("sntp", ["127.0.0.1"]), /not synchronized/);
  await output("ntp-wait", ["-s", "0.5"]);
  for (const id of ["1", "11"]) assertEquals((await sample("-a", id, "-k", keys, "127.0.0.1")).stratum, 2);
  assertEquals((await sample("-6", "[::1]:123")).ip, "::1");
  assertEquals((await sample("--xleave", "127.0.0.1")).interleaved, false);
  assertEquals((await sample(UPSTREAM_ADDRESS_6)).stratum, 1);
  assertEquals(
    (await run("sntp", ["-t", "0.5", "-a", "1", "-k", folder.write("wrong", "1 MD5 wrong"), "127.0.0.1"])).code,
    1,
  );
});

labTest("chronyd authenticates us from its own key file, and interleaves", async () => {
  using folder = scratch();
  const lines = [
    `1 ${randomHex(5)}`,
    `2 SHA256 HEX:${randomHex(32)}`,
    `3 AES256 HEX:${randomHex(32)}`,
    `4000000000 SHA3-384 ASCII:${randomHex(15)}#x`,
  ];
  const keys = folder.write("chrony.keys", lines.join("\n") + "\n");
  await using _chronyd = await startChronyd([...SERVER_DIRECTIVES, `keyfile ${keys}`]);
  for (const line of lines) {
    for (const version of ["3", "4"]) await sample("-o", version, "-a", line.split(" ")[0], "-k", keys, "127.0.0.1");
  }
  for (const args of [["127.0.0.1"], ["::1"], ["-a2", "-k", keys, "127.0.0.1"]]) {
    assert((await sample("--xleave", ...args)).interleaved);
  }
  assertEquals((await run("sntp", ["-d", "--xleave", "127.0.0.1"])).stderr.match(/net.debug: to /g).length, 4);
});

labTest("without libc, Deno's own sockets serve", async () => {
  await using _chronyd = await startChronyd();
  const entry = [`${ROOT}/main.ts`, "sntp"];
  const flags = ["-A", "--deny-ffi", "--config", `${ROOT}/deno.json`];
  const { stdout, stderr } = await exec(Deno.execPath(), ["run", ...flags, ...entry, "-dj", "-p2", "localhost"]);
  assertMatch(stderr, /using portable sockets/);
  assertEquals(jsonLines(stdout).map(({ ip, offset, precision }) => [ip, Math.abs(offset) <= precision]), [[
    "127.0.0.1",
    true,
  ], ["::1", true]]);
  assertFails(
    await exec(Deno.execPath(), ["run", ...flags, ...entry, "-S", "localhost"]),
    /setting the clock is unsupported/,
  );
});

labTest("chronyd's broadcasts and multicasts are heard", async () => {
  const groups = ["192.0.2.255", "224.0.1.1", "ff05::101", "ff02::101"];
  await using _upstream = await startUpstream(groups.map((group) => `broadcast 1 ${group}`));
  for (const group of groups) {
    assertMatch(
      (await sample("-t", "15", "-b", group)).ip,
      group.includes(":") ? /^(2001:db8::11|fe80:.*)$/ : /^192\.0\.2\.11$/,
      group,
    );
  }

  using folder = scratch();
  const { code, stdout, stderr } = await run("sntp", [
    "-t2",
    "-a1",
    "-k",
    folder.write("keys", "1 MD5 x"),
    "-b",
    groups[0],
  ]);
  assertMatch(stdout, /192\.0\.2\.255 no BCST response after 2 seconds/);
  assertFails({ code, stderr }, /it has no MAC/);
});
