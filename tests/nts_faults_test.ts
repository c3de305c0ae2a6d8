/** NTS never falls back, and its server outlasts restarts, renewals and idle clients. */
import { assert, assertEquals, assertMatch, assertNotMatch } from "@std/assert";
import { eventually, OWN_CLOCK, startOurNtpd, startProcess } from "../tools/lab/daemons.ts";
import { startTimeServer } from "../tools/lab/time_server.ts";
import { descriptorCount } from "../tools/lab/usage.ts";
import { run as system } from "../tools/run.ts";
import { assertFails, labTest, run, scratch } from "./support/binary.ts";
import { exchange, peerSays, refidOf, sleep, synchronized, variables } from "./support/ntpd.ts";
import { forwardKeyExchanges, opensslCertificates, ourCertificates, servingLines } from "./support/nts.ts";

const SERVER = "127.0.0.1:1123";
const sntp = (ca, host = "localhost", ...args) =>
  run("sntp", ["-4", "-t", "2", "--nts", ...ca ? ["--nts-ca", ca] : [], ...args, host]);
const count = async (name, host) => (await variables(`nts_${name}`, host))[`nts_${name}`];

async function startServer(files, cookie, port = 1123, ...lines) {
  const daemon = await startOurNtpd([...OWN_CLOCK, ...servingLines(files, cookie), ...lines], port);
  await synchronized(`127.0.0.1:${port}`);
  return daemon;
}

function assertNoTime({ code, stdout, stderr }, cause) {
  assertMatch(stderr, cause);
  assertNotMatch(stdout, /\+\/-/);
  assertEquals(code, 1);
}

labTest(
  "a wrong name, or an untrusted or expired certificate, gives no time, and nothing is asked in plain",
  async () => {
    using folder = scratch();
    using plain = startTimeServer({ port: 123 });
    const good = await ourCertificates(folder.path, "localhost");
    const past = ["20200101000000Z", "20210101000000Z"];
    for (
      const [files, differences, cause] of [
        [good, { host: "127.0.0.1" }, /IP address mismatch/],
        [await opensslCertificates(folder.path, "DNS:other.example"), {}, /hostname mismatch/],
        [good, { ca: undefined }, /unable to get local issuer/],
        [await opensslCertificates(folder.path, "DNS:localhost", { server: past }), {}, /has expired/],
        [await opensslCertificates(folder.path, "DNS:localhost", { middle: past }), {}, /has expired/],
      ]
    ) {
      const { ca, host } = { ca: files.ca, host: "localhost", ...differences };
      await using _server = await startServer(files);
      assertNoTime(await sntp(ca, host), cause);
      await using client = await startOurNtpd([`server -4 ${host} nts iburst ${ca ? `ca ${ca}` : ""}`], 2123);
      await peerSays(cause, "127.0.0.1:2123");
      assertMatch(client.log(), cause);
    }
    assertNoTime(await sntp(good.ca), /port 4460: Connection refused/);
    assertEquals(plain.requests, []);
  },
);

labTest("TLS 1.2, no ALPN and silence give no time, and our server takes neither of the first two", async () => {
  using folder = scratch();
  const files = await ourCertificates(folder.path, "localhost");
  for (
    const [options, cause] of [["-tls1_2 -alpn ntske/1", /no TLS 1.3/], ["-tls1_3", /ALPN/], [
      "-alpn ntske/1",
      /no answer in 2 s/,
    ]]
  ) {
    await using server = await startProcess(
      () => [
        "openssl",
        "s_server",
        "-www",
        "-port",
        "4460",
        "-cert",
        files.cert,
        "-key",
        files.key,
        ...options.split(" "),
      ],
    );
    await eventually("OpenSSL's server", () => server.log().includes("ACCEPT"));
    assertNoTime(await sntp(files.ca), cause);
  }
  await using _server = await startServer(files);
  for (const options of ["-tls1_2 -alpn ntske/1", "-tls1_3", "-alpn h2"]) {
    await system("sh", ["-c", `timeout 5 openssl s_client -quiet -connect 127.0.0.1:4460 ${options} </dev/null; true`]);
  }
  assertEquals([await count("ke_serves_nossl", SERVER), await count("cookie_make", SERVER)], [3, 0]);
});

/** Stands on port 123, where clients are sent, before the server on 127.0.0.2. `change` may alter what passes. */
function startRelay(change) {
  const socket = Deno.listenDatagram({ transport: "udp", hostname: "127.0.0.1", port: 123 });
  const requests = [];
  const relaying = (async () => {
    for await (const [bytes, client] of socket) {
      requests.push(bytes.slice());
      const [reply] = await exchange([change(bytes, "request")], { to: "127.0.0.2" });
      if (reply) await socket.send(change(reply, "reply"), client).catch(() => {});
    }
  })();
  return {
    requests,
    async [Symbol.asyncDispose]() {
      socket.close();
      await relaying;
    },
  };
}

labTest("a changed bit gives no time, in any part of a reply or a request; and each cookie goes once", async () => {
  using folder = scratch();
  const files = await ourCertificates(folder.path, "localhost");
  await system("ip", ["address", "add", "127.0.0.2/8", "dev", "lo"]);
  // It takes key requests on any address, and packets on one.
  const lines = [
    ...OWN_CLOCK,
    ...servingLines(files),
    "interface ignore 127.0.0.1",
    "interface listen 127.0.0.2",
    "interface listen ::1",
  ];
  await using _server = await startOurNtpd(lines);
  await synchronized("127.0.0.2");
  await using _forwarder = forwardKeyExchanges(() => ({ hostname: "127.0.0.2", port: 4460 }));
  let damage = {};
  await using relay = startRelay((bytes, way) => way === damage.way ? damage.change(bytes) : bytes);
  const flip = (at) => (bytes) => bytes.with(at, bytes.at(at) ^ 1);
  assertEquals((await sntp(files.ca, "localhost:4461", "-p", "3")).code, 0);
  for (
    const [way, change, cause] of [
      ...[3, 47, 100, -1].map((at) => ["reply", flip(at), /authenticator doesn't match/]),
      ["reply", flip(60), /identifier is not our request's/],
      ["reply", (bytes) => bytes.subarray(0, 48), /not protected by NTS/],
      ["reply", (bytes) => bytes.subarray(0, 84), /no NTS authenticator/],
      ...[3, 120, -1].map((at) => ["request", flip(at), /NTSN/]),
    ]
  ) {
    damage = { way, change };
    assertNoTime(await sntp(files.ca, "localhost:4461", "-t", "0.8"), cause);
  }
  assertEquals(new Set(relay.requests.map((bytes) => bytes.subarray(88, 188).toHex())).size, relay.requests.length);
});

labTest("cookies survive a restart and suit a twin; with the file lost, the client exchanges keys again", async () => {
  using folder = scratch();
  const files = await ourCertificates(folder.path, "localhost");
  const cookies = `${folder.path}/cookies`;
  let server = await startServer(files, cookies);
  await using _client = await startOurNtpd([`server -4 localhost nts ca ${files.ca} minpoll 0 maxpoll 0`]);
  await synchronized();
  assertEquals(Deno.statSync(cookies).mode & 0o777, 0o600);
  const restart = async (path) => {
    await server.stop();
    server = await startServer(files, path);
    await eventually("its requests", async () => await count("server_recv_good", SERVER) >= 2);
  };
  await restart(folder.write("copy", folder.read("cookies")));
  assertEquals(await count("ke_probes_good"), 1);
  await eventually("a full jar", async () => (await run("ntpq", ["-c", "rv 1 ntscookies"])).stdout.includes("=8"));
  await restart(folder.write("cookies", "T: 17\nK: cut sho"));
  assertEquals([await count("ke_probes_good"), await count("client_recv_bad") >= 1], [2, true]);
  assertMatch(server.log(), /is damaged; it is now .*cookies.damaged/);
  await server.stop();
});

labTest("a renewed certificate is picked up, and half a renewal changes nothing", async () => {
  using folder = scratch();
  const [old, renewed] = [
    await ourCertificates(folder.path, "localhost"),
    await opensslCertificates(folder.path, "DNS:localhost"),
  ];
  await using server = await startServer(old);
  Deno.renameSync(renewed.cert, old.cert);
  await sleep(1.1);
  assertEquals((await sntp(old.ca)).code, 0);
  assertMatch(server.log(), /not the key of the certificate; the old certificate stays/);
  Deno.renameSync(renewed.key, old.key);
  await eventually("the new certificate", async () => (await sntp(renewed.ca)).code === 0);
});

labTest("idle connections are limited in number and time, and keep nobody out", async () => {
  using folder = scratch();
  const files = await ourCertificates(folder.path, "localhost");
  await using server = await startServer(files);
  const before = descriptorCount(server.pid);
  const idle = [];
  for (let made = 0; made < 300; made++) idle.push(await Deno.connect({ hostname: "127.0.0.1", port: 4460 }));
  assertEquals((await sntp(files.ca)).code, 0);
  assert(descriptorCount(server.pid) <= before + 64);
  await eventually("their end", () => descriptorCount(server.pid) <= before, 15);
  for (const connection of idle) connection.close();
  assert(server.log().split("\n").length < 10, server.log());
});

labTest("a daemon without NTS says NTSN, and one whose certificate is missing serves on and says so", async () => {
  await using server = await startServer({ cert: "/missing.pem", key: "/missing.key" }, "cookies", 123);
  assertMatch(server.log(), /missing.pem: No such file or directory.*so NTS is not served/);
  const field = (type, bytes) => [type >> 8, type & 0xff, 0, bytes, ...Array(bytes - 4).fill(1)];
  const asking = Uint8Array.of(
    0x23,
    ...Array(47).fill(0),
    ...field(0x104, 36),
    ...field(0x204, 104),
    ...field(0x404, 40),
  );
  assertEquals((await exchange([asking])).map((reply) => [refidOf(reply), reply.length]), [["NTSN", 84]]);
});

labTest("without OpenSSL, NTS fails by that name, and the rest works", async () => {
  const hidden =
    'for library in $(ldconfig -p | grep -o "/.*libssl.so.*") $(find $(echo $LD_LIBRARY_PATH | tr : " ") -name "libssl.so*" 2>/dev/null); do mount --bind /dev/null $library; done; exec "$@"';
  const via = ["unshare", "-m", "sh", "-c", hidden, "sh"];
  using server = startTimeServer();
  assertFails(await run("sntp", ["--nts", "127.0.0.1"], { via }), /NTS needs OpenSSL's library, libssl.so.3/);
  assertEquals((await run("sntp", [server.host], { via })).code, 0);
  assertMatch(
    (await run("ntpd", ["--check", "-c", "/dev/stdin"], { via, stdin: "server a nts\n" })).stdout,
    /libssl.so.3/,
  );
});

Deno.test("bad use of the options is named", async () => {
  using folder = scratch();
  assertFails(
    await run("sntp", ["--nts", "--nts-ca", folder.write("empty", "x"), "127.0.0.1"]),
    /empty: no certificate/,
  );
  assertFails(await run("sntp", ["--nts-ca", "x", "127.0.0.1"]), /needs --nts/);
  assertFails(await run("sntp", ["--nts", "-a", "1", "127.0.0.1"]), /--nts.*--authentication|--authentication.*--nts/);
  const keygen = (...args) => run("ntp-keygen", ["--nts", ...args], { cwd: folder.path });
  assertFails(await keygen(), /needs the names/);
  assertFails(await keygen("../x"), /no host name/);
  assertFails(await keygen("a", "--format", "classic"), /has no NTS/);
  assertMatch((await keygen("a", "--format", "chrony")).stdout, /^ntsservercert .*\/a.pem$[^]*^server a iburst nts$/m);
  Deno.removeSync(`${folder.path}/nts-ca.key`);
  assertFails(await keygen("b"), /nts-ca.key: No such file/);
});
