/** Past a limit the refusal is clear, within a cap on memory and processor time. Real sizes work within it too. */
import { assertEquals, assertMatch } from "@std/assert";
import { numberedPeers, startControlServer } from "../tools/lab/control_server.ts";
import { startTimeServer } from "../tools/lab/time_server.ts";
import { assertFails, labTest, randomHex, run, scratch } from "./support/binary.ts";
import { listOfClients } from "./support/mru_script.ts";

const capped = (name, args, options) =>
  run(name, args, { ...options, timeoutMs: 200_000, via: ["prlimit", "--data=2000000000", "--cpu=90"] });

labTest("endless and oversized files are refused", async () => {
  using folder = scratch();
  assertFails(await capped("sntp", ["-a1", "-k", "/dev/zero", "a"]), /\/dev\/zero: larger than the limit of 16 MiB/);
  assertFails(await capped("sntp", ["--hosts-file", "/dev/urandom"]), /larger than the limit/);
  assertFails(await capped("ntpq", ["--load-opts", "/dev/zero"]), /larger than the limit/, 66);
  assertFails(await capped("ntpq", ["-c", "config-from-file /dev/zero"]), /larger than the limit/);
  assertFails(await capped("ntpq", [], { stdin: new Uint8Array(1 << 20) }), /a line is longer than 8192/);
  assertFails(
    await capped("sntp", ["--hosts-file", folder.write("long", "a".repeat(9000))]),
    /long:1: the line is longer/,
  );
  assertFails(
    await capped("sntp", ["--hosts-file", folder.write("many", "a\n".repeat(100_001))]),
    /more than 100000 hosts/,
  );
  assertFails(
    await capped("sntp", ["--hosts-file", folder.write("tall", "a\n".repeat(8_000_000))]),
    /more than 1000000 lines/,
  );
  assertMatch(
    (await capped("sntp", ["-K", "/dev/zero", "127.0.0.1"])).stderr,
    /KoD file \/dev\/zero: larger than the limit/,
  );
});

labTest("the last of 65,535 keys is found", async () => {
  using folder = scratch();
  const secret = randomHex(32);
  using server = startTimeServer({ key: { id: 65535, digest: "sha256", secret: Uint8Array.fromHex(secret) } });
  const keys = folder.write(
    "keys",
    Array.from({ length: 65535 }, (_, index) => `${index + 1} SHA256 ${secret}  # a key\n`).join(""),
  );
  assertMatch((await capped("sntp", ["-a65535", "-k", keys, server.host])).stdout, /no-leap/);
});

labTest("a daemon cannot make a reply or a list go on for ever", async () => {
  const crumbs = ([first]) =>
    Array.from(
      { length: 400 },
      (_, offset) => Uint8Array.of(first[0], 0xa2, ...first.subarray(2, 8), offset >> 8, offset, 0, 1, 97, 0, 0, 0),
    );
  const samePage = listOfClients(1000);
  for (
    const [script, command, message] of [
      [{ mangle: crumbs }, "rv", /over the limit of 256 fragments/],
      [{ peers: numberedPeers(3000) }, "peers", /over 2048 associations/],
      [{ intercept: (request) => samePage({ ...request, data: "frags=2" }) }, "mrulist", /hasn't grown in 64 replies/],
      [{ intercept: listOfClients(Infinity) }, "mrulist", /over the limit of 2000000/],
    ]
  ) {
    using server = startControlServer(script);
    const result = await capped("ntpq", ["-nc", command, server.host]);
    assertFails(result, message);
    assertEquals(result.stdout, "");
  }
});

labTest("a million clients are listed", async () => {
  using server = startControlServer({ intercept: listOfClients(1_000_000) });
  const { code, stdout } = await capped("ntpq", ["-nc", "mrulist", server.host]);
  assertEquals([code, new Set(stdout.split("\n")).size], [0, 1_000_000 + 3]);
});
