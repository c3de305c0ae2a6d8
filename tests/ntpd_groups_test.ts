/** Broadcast, multicast and manycast, between two of our daemons and with chronyd. */
import { assertEquals } from "@std/assert";
import {
  eventually,
  ourNtpd,
  OWN_CLOCK,
  startFarServer,
  startOurNtpd,
  startUpstream,
  UPSTREAM_ADDRESS,
} from "../tools/lab/daemons.ts";
import { labTest, randomHex, scratch } from "./support/binary.ts";
import { peers, synchronized, variables } from "./support/ntpd.ts";

for (
  const [what, server, client] of [
    ["broadcast", "broadcast 192.0.2.255 minpoll 0 key 1", ["broadcastclient"]],
    ["broadcast, on chosen interfaces", "broadcast 192.0.2.255 minpoll 0 key 1", [
      "broadcastclient",
      "interface listen near",
    ]],
    ["multicast", "broadcast 224.0.1.1 minpoll 0 key 1", ["multicastclient"]],
    ["multicast over IPv6", "broadcast ff05::101 minpoll 0 key 1", ["multicastclient ff05::101"]],
    ["manycast", "manycastserver 239.1.1.1", ["manycastclient 239.1.1.1 iburst minpoll 1 key 1"]],
  ]
) {
  labTest(`authenticated ${what} finds the server`, async () => {
    using folder = scratch();
    const keys = [`keys ${folder.write("keys", `1 AES128CMAC ${randomHex(16)}`)}`, "trustedkey 1"];
    await using _server = await startFarServer((path) => ourNtpd(path, [...OWN_CLOCK, ...keys, server]));
    await using _client = await startOurNtpd([...keys, ...client]);
    await synchronized();
    assertEquals((await variables()).stratum, 2);
  });
}

labTest("chronyd's broadcasts, which have no key, are taken only with -A", async () => {
  await using _server = await startUpstream(["broadcast 1 192.0.2.255"]);
  {
    await using _wary = await startOurNtpd([], 123, ["-b"]);
    await eventually("two broadcasts", async () => (await variables("ss_restricted")).ss_restricted >= 2);
    assertEquals((await variables()).leap, 3);
  }
  await using _client = await startOurNtpd([], 123, ["-b", "-A"]);
  await synchronized();
  assertEquals((await peers()).map(({ address, type }) => [address, type]), [[UPSTREAM_ADDRESS, "b"]]);
});
