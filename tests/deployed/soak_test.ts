import { assert } from "@std/assert";
import { eventually, startOurNtpd } from "../../tools/lab/daemons.ts";
import { PLAIN_REQUEST, sendLoad } from "../../tools/lab/load.ts";
import { startTimeServer } from "../../tools/lab/time_server.ts";
import { descriptorCount, residentMegabytes } from "../../tools/lab/usage.ts";
import { labTest, output, randomHex, scratch } from "../support/binary.ts";
import { synchronized } from "../support/ntpd.ts";
import { ourCertificates, servingLines } from "../support/nts.ts";

const MINUTES = 10;

labTest("ten minutes of mixed load leave memory, descriptors and the log flat", async () => {
  using folder = scratch();
  using server = startTimeServer();
  const files = await ourCertificates(folder.path, "localhost");
  const keys = folder.write("keys", `1 SHA1 ${randomHex(20)}\n`);
  await using daemon = await startOurNtpd([
    `server ${server.host} minpoll 0 maxpoll 0`,
    `server localhost nts ca ${files.ca} minpoll 0 maxpoll 0 noselect`,
    "server 127.0.0.1:9 minpoll 0 maxpoll 0",
    `keys ${keys}`,
    "trustedkey 1",
    `statsdir ${folder.path}`,
    "statistics loopstats peerstats rawstats",
    ...servingLines(files),
  ]);
  await synchronized();
  const plain = PLAIN_REQUEST.toHex();
  const requests = [plain, `${plain}00000001${randomHex(20)}`, "160200010000000000000000", randomHex(100)];
  async function round() {
    for (const request of requests) await sendLoad({ request, clients: 1e6, requests: 20_000, seconds: 0.5 });
    // Before the commands, so that the daemon is done with these when its descriptors are counted.
    for (let count = 0; count < 200; count++) (await Deno.connect({ hostname: "127.0.0.1", port: 4460 })).close();
    await Promise.all([
      ...Array.from({ length: 3 }, () => output("sntp", ["--nts", "--nts-ca", files.ca, "--xleave", "localhost"])),
      output("sntp", ["-k", keys, "-a", "1", "127.0.0.1"]),
      output("ntpq", ["-n", "-p", "-c", "sysstats", "-c", "mrulist mincount=50"]),
    ]);
  }
  const minutes = [];
  for (let minute = 0; minute < MINUTES; minute++) {
    const seen = [];
    for (const end = Date.now() + 60_000; Date.now() < end;) {
      await round();
      seen.push([residentMegabytes(daemon.pid), descriptorCount(daemon.pid)]);
    }
    Deno.kill(daemon.pid, "SIGHUP");
    minutes.push([0, 1].map((figure) => Math.round(Math.min(...seen.map((each) => each[figure])))));
  }
  const report = `megabytes and descriptors: ${minutes.join(" ")}`;
  console.log(report);
  // Garbage gathers for minutes between full collections, so only the troughs can be compared.
  const troughs = (span) => [0, 1].map((figure) => Math.min(...span.map((each) => each[figure])));
  const [early, late] = [troughs(minutes.slice(2, 5)), troughs(minutes.slice(-3))];
  assert(late[0] < early[0] + 8 && late[0] < 128 && late[1] <= early[1] + 1, report);
  assert(daemon.log().split("\n").length < 100, daemon.log());
  await eventually("its time", () => output("sntp", ["127.0.0.1"]));
});
