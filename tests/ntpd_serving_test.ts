/** What our ntpd answers, to whom, and from where. */
import { assert, assertEquals, assertMatch } from "@std/assert";
import { eventually, OWN_CLOCK, startOurNtpd } from "../tools/lab/daemons.ts";
import { sendLoad } from "../tools/lab/load.ts";
import { residentMegabytes } from "../tools/lab/usage.ts";
import { run as system } from "../tools/run.ts";
import { jsonLines, labTest, output, randomHex, run, scratch } from "./support/binary.ts";
import { addAddresses, ask, exchange, ip, refidOf, request, synchronized, variables } from "./support/ntpd.ts";

const READ_VARIABLES = Uint8Array.of(0x16, 2, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0);
const answers = async (bytes, options) => (await exchange([bytes], options)).length > 0;

async function startServer(lines = [], args) {
  const daemon = await startOurNtpd([...OWN_CLOCK, ...lines], 123, args);
  await synchronized();
  return daemon;
}

labTest("versions 1 to 4 and symmetric requests are answered in kind, from the address that was asked", async () => {
  await using _ = await addAddresses("2001:db8::5/128");
  await using _daemon = await startServer();
  for (const to of ["127.0.0.1", "127.9.9.9", "::1", "2001:db8::5"]) {
    const replies = await exchange(
      [1, 2, 3, 4].map((version) => request({ version })).concat([request({ version: 3, mode: 1 })]),
      { to },
    );
    assertEquals(
      replies.map((reply) => [reply[0], reply.length, reply.from]),
      [0o14, 0o24, 0o34, 0o44, 0o32].map((first) => [first, 48, to]),
    );
    assertEquals([...replies[0].subarray(24, 32)], Array(8).fill(7));
  }
});

labTest("nothing else is answered, and a stranger never gets more than it sent", async () => {
  await using _ = await addAddresses("192.0.2.5/32");
  await using _daemon = await startServer();
  const monlist = Uint8Array.of(0x17, 0, 3, 42, 0, 0, 0, 0);
  const odd = [0, 2, 4, 5].map((mode) => request({ mode }));
  const stranger = { to: "192.0.2.5", from: "192.0.2.5" };
  assertEquals(
    await exchange([monlist, ...odd, request({ version: 5 }), request({ length: 47 }), new Uint8Array()]),
    [],
  );
  assertEquals([await answers(READ_VARIABLES), await answers(READ_VARIABLES, stranger)], [true, false]);
  const withUnknownKey = request({ length: 68 }).fill(9, 48);
  assertEquals((await exchange([request(), withUnknownKey], stranger)).map(({ length }) => length), [48, 52]);
});

labTest("each restrict flag holds for its own addresses, and the narrowest rule wins", async () => {
  await using _daemon = await startServer([
    "restrict default",
    "restrict 127.1.0.0 mask 255.255.0.0 ignore",
    "restrict 127.1.2.0/24",
    "restrict 127.2.0.1 noserve",
    "restrict 127.3.0.1 noquery",
    "restrict 127.4.0.1 notrust",
    "restrict 127.5.0.1 version",
    "restrict 127.6.0.1 ntpport ignore",
    "restrict 127.7.0.1 noepeer",
    "restrict -6 default ignore",
  ]);
  const kinds = [request(), request({ version: 3 }), request({ mode: 1 }), READ_VARIABLES];
  const expected = {
    "127.1.0.1": "",
    "127.1.2.1": "0123",
    "127.2.0.1": "3",
    "127.3.0.1": "012",
    "127.4.0.1": "",
    "127.5.0.1": "023",
    "127.6.0.1": "0123",
    "127.7.0.1": "0123",
  };
  for (const [from, wanted] of Object.entries(expected)) {
    const answered = await Promise.all(kinds.map((bytes) => answers(bytes, { from })));
    assertEquals(answered.flatMap((yes, index) => yes ? [index] : []).join(""), wanted, from);
  }
  assertEquals(await answers(request(), { to: "::1" }), false);
});

labTest("limited drops a flood, kod says why, and ntpq's budget is its own", async () => {
  for (const limit of ["limit average 1 burst 10", "discard average 3 minimum 0"]) {
    await using _daemon = await startServer([
      "restrict default limited kod",
      "restrict 127.0.0.1",
      "restrict 127.2.0.1 limited",
      limit,
    ]);
    const flood = Array(60).fill(request());
    const withKisses = await exchange(flood, { from: "127.1.0.1" });
    const kisses = withKisses.filter((reply) => refidOf(reply) === "RATE");
    assert(kisses.length > 0 && kisses.every((reply) => reply[1] === 0) && withKisses.length < 25, limit);
    const without = await exchange(flood, { from: "127.2.0.1" });
    assert(without.length >= 7 && without.length <= 12 && without.every((reply) => reply[1] === 1), limit);
    await exchange(Array(60).fill(READ_VARIABLES), { from: "127.3.0.1" });
    assertEquals((await exchange([request()], { from: "127.3.0.1" })).map(refidOf), ["LOCL"]);
  }
});

labTest("every type of key is served, if it is trusted and its list has the address", async () => {
  using folder = scratch();
  const types = ["MD5", "SHA1", "SHA256", "SHA512", "SHA3-256", "RIPEMD160", "AES128CMAC"];
  const lines = types.map((type, index) => `${index + 1} ${type} ${randomHex(16)}`);
  const keys = folder.write(
    "keys",
    [...lines, `20 SHA1 ${randomHex(20)}`, `21 SHA1 ${randomHex(20)} 192.0.2.0/24`].join("\n"),
  );
  await using _daemon = await startServer([`keys ${keys}`, "trustedkey (1 ... 10) 21"]);
  const sntp = (id) => run("sntp", ["-t", "0.5", "-j", "-k", keys, "-a", String(id), "127.0.0.1"]);
  for (const index of types.keys()) {
    assertEquals(JSON.parse((await sntp(index + 1)).stdout).authentication, "key", types[index]);
  }
  for (const id of [20, 21]) assertMatch((await sntp(id)).stderr, /crypto-NAK/);
});

labTest("interface chooses the addresses, which may come and go, and leaves the port free on others", async () => {
  await using _ = await addAddresses("192.0.2.5/32", "198.51.100.5/32");
  await using _daemon = await startServer(["interface ignore wildcard", "interface listen 192.0.2.0/24"]);
  const serves = (to) => answers(request(), { to, from: to });
  assertEquals([await serves("192.0.2.5"), await serves("198.51.100.5")], [true, false]);
  Deno.listenDatagram({ transport: "udp", hostname: "198.51.100.5", port: 123 }).close();
  {
    await using _later = await addAddresses("192.0.2.6/32");
    await eventually("the new address", () => serves("192.0.2.6"));
  }
  await eventually("its socket to close", () => !Deno.readTextFileSync("/proc/net/udp").includes("060200C0:007B"));
});

labTest("-L passes over labelled addresses, and extra port and dscp hold", async () => {
  await using _ = await addAddresses("192.0.2.5/32");
  await ip("address add 192.0.2.7/32 dev lo label lo:1");
  await using _daemon = await startServer(["extra port 8123", "dscp 10"], ["-L"]);
  const serves = (to, port) => answers(request(), { to, from: to, port });
  assertEquals([await serves("192.0.2.5"), await serves("192.0.2.7"), await serves("192.0.2.5", 8123)], [
    true,
    false,
    true,
  ]);
  assertMatch(await system("ss", ["-uan", "--tos", "src", "192.0.2.5:123"]), /tos:0x28/);
  await ip("address del 192.0.2.7/32 dev lo");
});

labTest("it serves interleaved mode, and an orphan serves at its stratum", async () => {
  await using _daemon = await startOurNtpd(["server 127.0.0.1:9", "tos orphan 7 orphanwait 1"]);
  await synchronized();
  const [{ interleaved, stratum }] = jsonLines(await output("sntp", ["-j", "--xleave", "127.0.0.1"]));
  assertEquals({ interleaved, stratum }, { interleaved: true, stratum: 7 });
});

labTest("under overload it drops requests and still answers ntpq, and mru bounds the list", async () => {
  await using daemon = await startServer(["mru maxdepth 5000"]);
  const floods = [0, 1].map(() => sendLoad({ clients: 1e6, seconds: 5, window: 1e9 }));
  await eventually("the flood", async () => (await variables("io_dropped")).io_dropped > 0);
  for (let round = 0; round < 10; round++) assertEquals((await exchange([READ_VARIABLES])).length > 0, true);
  const [{ sent, replies }] = await Promise.all(floods);
  assert(replies > 0 && replies < sent);
  assertEquals((await ask("monstats")).variables.mru_depth, 5000);
  assert(residentMegabytes(daemon.pid) < 128);
  assert(daemon.log().split("\n").length < 10, daemon.log());
});
