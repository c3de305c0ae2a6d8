/** Replies for a Windows domain, with a scripted Samba that may be slow, rude or dead. The real one is in deployed/. */
import { assert, assertEquals, assertMatch } from "@std/assert";
import { eventually, OWN_CLOCK, startOurNtpd } from "../tools/lab/daemons.ts";
import { labTest, scratch } from "./support/binary.ts";
import { exchange, request, synchronized, variables } from "./support/ntpd.ts";
import { memberRequest } from "./support/windows.ts";

const ACCOUNT = { machine: 1000, unknown: 1001, user: 1002, slow: 1003 };

/** Its signature is the first 16 bytes of what it signs. */
function startSamba(path) {
  const listener = Deno.listen({ transport: "unix", path });
  const serve = async (connection) => {
    for (const asked = new Uint8Array(68); await connection.read(asked) === 68;) {
      const account = new DataView(asked.buffer).getUint32(16, true);
      const packet = asked.subarray(20);
      const signed = account === ACCOUNT.machine
        ? [...packet, ...asked.subarray(16, 20), ...packet.subarray(0, 16)]
        : [];
      const head = [
        0,
        0,
        0,
        12 + signed.length,
        0,
        0,
        0,
        0,
        0,
        0,
        0,
        signed.length ? 3 : 4,
        0,
        0,
        asked[12],
        asked[13],
      ];
      if (account === ACCOUNT.user) break;
      if (account !== ACCOUNT.slow) await connection.write(Uint8Array.of(...head, ...signed));
    }
  };
  const serving = (async () => {
    for await (using connection of listener) await serve(connection).catch(() => {});
  })();
  return { close: () => listener.close(), serving };
}

labTest("Samba signs its members' replies, and whatever it does, nobody else waits", async () => {
  using folder = scratch();
  const lines = [...OWN_CLOCK, `ntpsigndsocket ${folder.path}`, "restrict 127.0.0.2 mssntp"];
  await using daemon = await startOurNtpd(lines);
  await synchronized();
  const ask = (...requests) => exchange(requests, { from: "127.0.0.2", to: "127.0.0.5" });
  const lengthsOf = async (...requests) => (await ask(...requests)).map(({ length }) => length);
  assertEquals(await lengthsOf(memberRequest(ACCOUNT.machine), request()), [48]);
  assertMatch(daemon.log(), /Samba cannot sign replies: \S+socket: No such file/);

  const samba = startSamba(`${folder.path}/socket`);
  const [reply, ...more] = await ask(...[ACCOUNT.user, ACCOUNT.unknown, ACCOUNT.machine].map(memberRequest));
  assertEquals([reply.from, reply[0], more], ["127.0.0.5", 0x1c, []]);
  assertEquals(reply.subarray(24, 32).toHex(), "07".repeat(8));
  assertEquals(reply.subarray(48).toHex(), "e8030000" + reply.subarray(0, 16).toHex());
  assert(reply.subarray(40, 48).toHex() > reply.subarray(32, 40).toHex(), "it leaves after the request came");
  // Without the flag it is a MAC that fails, and gets a crypto-NAK.
  assertEquals((await exchange([memberRequest(ACCOUNT.machine)])).map(({ length }) => length), [52]);

  assertEquals(await lengthsOf(...Array(100).fill(memberRequest(ACCOUNT.slow)), request()), [48]);
  await eventually("the queue to empty", async () => (await variables("mssntp_serves_err")).mssntp_serves_err === 101);
  assertEquals(await lengthsOf(memberRequest(ACCOUNT.machine)), [68]);
  samba.close();
  await daemon.stop();
  await samba.serving;
});
