/** Which certificates and names NTS believes: with a wrong clock, a narrow `ca`, no roots, and a server record. */
import { assertEquals, assertMatch } from "@std/assert";
import {
  eventually,
  ntpsec,
  OWN_CLOCK,
  SERVER_DIRECTIVES,
  startChronyd,
  startFarServer,
  startOurNtpd,
  UPSTREAM_ADDRESS,
} from "../tools/lab/daemons.ts";
import { startTimeServer } from "../tools/lab/time_server.ts";
import { labTest, output, run, scratch } from "./support/binary.ts";
import { withNames } from "./support/names.ts";
import { peerSays, synchronized, variables } from "./support/ntpd.ts";
import { chronyLines, forwardKeyExchanges, opensslCertificates, servingLines } from "./support/nts.ts";

const DAY = 86_400;
const QUICK = "iburst minpoll 0 maxpoll 0";
const CLIENT = "127.0.0.1:2123";
const inDays = (days) => new Date(Date.now() + days * DAY * 1000).toISOString().replace(/\D/g, "").slice(0, 14) + "Z";
const sntp = (ca, options) =>
  run("sntp", ["-4", "-t", "2", "-j", "--nts", ...ca ? ["--nts-ca", ca] : [], "localhost"], options);
const startClient = (ca) => startOurNtpd([`server -4 localhost nts ca ${ca} ${QUICK}`], 2123);

/** An NTS server whose time is so many days ahead of this machine's clock. */
async function startServerAhead(days, files) {
  const stack = new AsyncDisposableStack();
  const upstream = stack.use(startTimeServer({ offset: days * DAY }));
  stack.use(await startOurNtpd([`server ${upstream.host} ${QUICK}`, ...servingLines(files)]));
  await synchronized();
  return stack;
}

labTest("a clock that is months behind gets the time, if that is within the certificate's dates", async () => {
  using folder = scratch();
  const files = await opensslCertificates(folder.path, "DNS:localhost", { server: [inDays(80), inDays(170)] });
  {
    await using _server = await startServerAhead(90, files);
    assertEquals(Math.round(JSON.parse((await sntp(files.ca)).stdout).offset / DAY), 90);
    await using _client = await startClient(files.ca);
    await synchronized(CLIENT);
    assertEquals(Math.round((await variables("offset", CLIENT)).offset / 1000 / DAY), 90);
  }
  await using _server = await startServerAhead(0, files);
  assertMatch((await sntp(files.ca)).stderr, /outside its certificates' validity/);
  await using _client = await startClient(files.ca);
  await peerSays(/outside its certificates' validity/, CLIENT);
});

labTest(
  "an expired certificate is refused, with our clock as a possible cause, and its server has warned",
  async () => {
    using folder = scratch();
    for (const [until, warning] of [[13, /a certificate expires on \d{4}-/], [-1, /a certificate expired on/]]) {
      const files = await opensslCertificates(folder.path, "DNS:localhost", { server: [inDays(-90), inDays(until)] });
      await using server = await startOurNtpd([...OWN_CLOCK, ...servingLines(files)]);
      assertMatch(server.log(), warning);
      assertMatch(await output("ntpd", ["--check", "-c", `${server.folder}/ntp.conf`]), warning);
      if (until > 0) continue;
      const cause = /certificate has expired; our clock, which says \d{4}-\d\d-\d\d, may be the cause/;
      assertMatch((await sntp(files.ca)).stderr, cause);
      await using _client = await startClient(files.ca);
      await peerSays(cause, CLIENT);
    }
    const lasting = await opensslCertificates(folder.path, "DNS:localhost", { server: [inDays(-90), inDays(15)] });
    const configuration = folder.write("ntp.conf", [...OWN_CLOCK, ...servingLines(lasting)].join("\n"));
    assertEquals(await output("ntpd", ["--check", "-c", configuration]), "1 source, 0 errors, 0 notes\n");
  },
);

labTest("a certificate that is not yet valid opens no way for one that has expired", async () => {
  using folder = scratch();
  const early = await opensslCertificates(folder.path, "DNS:localhost", { server: [inDays(80), inDays(170)] });
  const expired = await opensslCertificates(folder.path, "DNS:localhost", { server: [inDays(-90), inDays(-10)] });
  await using _expired = await startServerAhead(-50, expired);
  await using _early = await startOurNtpd([...OWN_CLOCK, ...servingLines(early), "nts keport 4462"], 1123);
  await using _front = forwardKeyExchanges((nth) => ({ hostname: "127.0.0.1", port: nth === 0 ? 4462 : 4460 }));
  const both = folder.write("both", [early, expired].map(({ own }) => Deno.readTextFileSync(own)).join(""));
  assertMatch(
    (await run("sntp", ["-4", "--nts", "--nts-ca", both, "localhost:4461"])).stderr,
    /certificate has expired/,
  );
});

labTest("ca may hold an intermediate, or the server's own certificate, and then trusts no other", async () => {
  using folder = scratch();
  const [files, other] = [
    await opensslCertificates(folder.path, "DNS:localhost"),
    await opensslCertificates(folder.path, "DNS:localhost"),
  ];
  await using _server = await startChronyd([...SERVER_DIRECTIVES, ...chronyLines(files)]);
  for (const part of ["middle", "own"]) {
    await eventually(part, async () => (await sntp(files[part])).code === 0, 10);
    assertMatch((await sntp(other[part])).stderr, /certificate is refused/);
    await using _client = await startClient(files[part]);
    await synchronized(CLIENT);
  }
  const env = { SSL_CERT_FILE: "/missing", SSL_CERT_DIR: "/missing" };
  assertMatch((await sntp(undefined, { env })).stderr, /no root certificates to trust; install ca-certificates/);
  const check = (env) => output("ntpd", ["--check", "-c", folder.write("ntp.conf", "server a nts")], { env });
  assertMatch(await check(env), /ntp.conf:1: note: this machine has no root certificates/);
  assertEquals(await check({ ...env, SSL_CERT_FILE: files.ca }), "1 source, 0 errors, 0 notes\n");
});

labTest("a server record's name is fully qualified, and /etc/hosts still counts", async () => {
  using folder = scratch();
  const files = await opensslCertificates(folder.path, "DNS:localhost");
  await using _server = await startChronyd([...SERVER_DIRECTIVES, ...chronyLines(files), "ntsntpserver time.example"]);
  const dns = { "time.example.corp.test": ["127.0.0.66"], "time.example": ["127.0.0.2"] };
  for (const [hosts, expected] of [["", "127.0.0.2"], ["127.0.0.3 other TIME.example # ours", "127.0.0.3"]]) {
    await using names = await withNames({ hosts: `127.0.0.1 localhost\n${hosts}`, dns, search: "corp.test" });
    assertEquals(await eventually("its time", async () => JSON.parse((await sntp(files.ca)).stdout).ip, 10), expected);
    await using _client = await startClient(files.ca);
    assertEquals((await peerSays(/^used/, CLIENT)).address, expected);
    assertEquals(names.asked.filter((name) => name.endsWith("corp.test")), []);
  }
});

labTest("when NTPsec restarts with new cookie keys, the client exchanges keys before its cookies run out", async () => {
  using folder = scratch();
  const files = await opensslCertificates(folder.path, `IP:${UPSTREAM_ADDRESS}`);
  const start = () =>
    startFarServer((own) => ntpsec(own, ["tos orphan 3 orphanwait 0", ...servingLines(files, `${own}/cookies`)]));
  await using first = await start();
  await using _client = await startOurNtpd([
    `server ${UPSTREAM_ADDRESS} nts ca ${files.ca} iburst minpoll 2 maxpoll 2`,
  ]);
  await synchronized();
  await first.stop();
  const counts = () => variables("nts_client_send,nts_client_recv_good");
  await using _second = await start();
  const before = await counts();
  const after = await eventually("an answer", async () => {
    const now = await counts();
    return now.nts_client_recv_good > before.nts_client_recv_good && now;
  });
  assertEquals(after.nts_client_send - before.nts_client_send <= 6, true, JSON.stringify([before, after]));
});
