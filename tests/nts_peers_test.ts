/** NTS in both directions with real chronyd and NTPsec, with our certificates and OpenSSL's. */
import { assert, assertEquals, assertMatch } from "@std/assert";
import {
  chronyd,
  eventually,
  ntpsec,
  ourNtpd,
  OWN_CLOCK,
  startFarServer,
  startNtpsec,
  startOurNtpd,
  startUpstream,
  UPSTREAM_ADDRESS,
} from "../tools/lab/daemons.ts";
import { run as system } from "../tools/run.ts";
import { exec, jsonLines, labTest, output, scratch } from "./support/binary.ts";
import { ask, peers, synchronized, variables } from "./support/ntpd.ts";
import { chronyLines, opensslCertificates, ourCertificates, servingLines } from "./support/nts.ts";

const MAKERS = {
  "ntp-keygen": (folder) => ourCertificates(folder, UPSTREAM_ADDRESS),
  "OpenSSL": (folder) => opensslCertificates(folder, `IP:${UPSTREAM_ADDRESS}`),
};
const SERVERS = {
  chronyd: (files) => startUpstream(chronyLines(files)),
  // While it starts, sntp's tries would use up the rate limit, and the daemon would then run out of cookies.
  NTPsec: (files) =>
    startFarServer((folder) =>
      ntpsec(folder, ["tos orphan 1 orphanwait 1", "limit average 1000", ...servingLines(files, `${folder}/cookies`)])
    ),
};
const sntp = async (...args) => jsonLines(await output("sntp", ["-j", "--nts", ...args, UPSTREAM_ADDRESS]))[0];

for (const [maker, make] of Object.entries(MAKERS)) {
  for (const [name, start] of Object.entries(SERVERS)) {
    labTest(`sntp and ntpd take time from ${name}, with a certificate from ${maker}`, async () => {
      using folder = scratch();
      const files = await make(folder.path);
      await using _server = await start(files);
      const { authentication, offset } = await eventually("sntp", () => sntp("--nts-ca", files.ca, "-p", "10"));
      assertEquals([authentication, Math.abs(offset) < 0.01], ["nts", true]);
      if (name === "chronyd") assert((await sntp("--nts-ca", files.ca, "--xleave")).interleaved);
      await using _client = await startOurNtpd([
        `server ${UPSTREAM_ADDRESS} nts iburst minpoll 0`,
        `nts ca ${files.ca}`,
      ]);
      await synchronized();
      await eventually("eight cookies", async () => /^\*192.0.2.11 .* 1 8 /m.test(await output("ntpq", ["-pn"])));
      const counts = (await ask("ntsinfo")).variables;
      assertEquals([counts.nts_ke_probes_good, counts.nts_client_recv_bad, counts.nts_client_recv_good >= 3], [
        1,
        0,
        true,
      ]);
    });
  }

  labTest(`chronyd and NTPsec take time from our ntpd, with a certificate from ${maker}`, async () => {
    using folder = scratch();
    const files = await make(folder.path);
    await using _server = await startFarServer((path) =>
      ourNtpd(path, [...OWN_CLOCK, "restrict default", ...servingLines(files)])
    );
    await synchronized(UPSTREAM_ADDRESS);
    for (const options of ["", "xleave"]) {
      const [program, ...args] = chronyd(folder.path, [
        `ntstrustedcerts ${files.ca}`,
        `server ${UPSTREAM_ADDRESS} nts iburst minpoll -3 maxpoll -3 ${options}`,
      ]);
      assertMatch((await exec(program, ["-Q", "-t", "20", ...args])).stderr, /System clock wrong by -?0\.00/);
    }
    await using _ntpsec = await startNtpsec([`server ${UPSTREAM_ADDRESS} nts ca ${files.ca} iburst minpoll 3`]);
    await eventually(
      "NTPsec's sample",
      async () => (await peers()).some(({ reach, nts_cookies }) => reach && nts_cookies === 8),
    );
    const counts = await variables("nts_ke_serves_good,nts_server_recv_bad", UPSTREAM_ADDRESS);
    assertEquals(counts, { nts_ke_serves_good: 3, nts_server_recv_bad: 0 });
  });
}

labTest("the server and port records are followed", async () => {
  using folder = scratch();
  const files = await ourCertificates(folder.path, UPSTREAM_ADDRESS);
  await using _server = await startUpstream([...chronyLines(files), "ntsntpserver 2001:db8::11", "ntsport 5000"]);
  const [{ ip }] = jsonLines(await output("sntp", ["-j", "--nts", "--nts-ca", files.ca, `${UPSTREAM_ADDRESS}:5000`]));
  assertEquals(ip, "2001:db8::11");
  await using _client = await startOurNtpd([`pool ${UPSTREAM_ADDRESS}:5000 nts ca ${files.ca} iburst`]);
  await synchronized();
  assert((await peers()).some(({ address }) => address === "2001:db8::11"));
});

labTest("OpenSSL finds ntp-keygen's certificates sound, and a second run keeps the authority", async () => {
  using folder = scratch();
  const first = await ourCertificates(folder.path, "ntp1.lab", "192.0.2.1", "2001:db8::1");
  const authority = folder.read("nts-ca.pem");
  const second = await ourCertificates(folder.path, "ntp2.lab");
  assertEquals(folder.read("nts-ca.pem"), authority);
  const verify = (...args) =>
    system("openssl", ["verify", "-x509_strict", "-purpose", "sslserver", "-CAfile", first.ca, ...args]);
  await verify("-verify_hostname", "ntp1.lab", "-verify_ip", "2001:db8::1", first.cert);
  await verify("-verify_hostname", "ntp2.lab", second.cert);
  assertEquals([first.key, `${folder.path}/nts-ca.key`].map((path) => Deno.statSync(path).mode & 0o777), [
    0o600,
    0o600,
  ]);
});
