/** The lines that ntp-keygen -M prints, followed to the letter with real daemons on both sides. */
import { assertEquals } from "@std/assert";
import {
  chronyd,
  eventually,
  ntpsec,
  SERVER_DIRECTIVES,
  startFarServer,
  startNtpsec,
  UPSTREAM_ADDRESS,
} from "../tools/lab/daemons.ts";
import { exec, labTest, output, run } from "./support/binary.ts";
import { keyFolder } from "./support/keygen.ts";

const SERVERS = {
  // While it starts, sntp's tries would use up the rate limit, and chronyd's one request would then be dropped.
  ntpsec: (lines) =>
    startFarServer((folder) => ntpsec(folder, ["tos orphan 5 orphanwait 1", "limit average 1000", ...lines])),
  chrony: (lines) => startFarServer((folder) => chronyd(folder, [...SERVER_DIRECTIVES, ...lines])),
};

const CLIENTS = {
  async chrony(keys, server) {
    const args = ["-Q", "-U", "-u", "root", "-t", "4", "-f", "/dev/null", `keyfile ${keys}`, `${server} maxsamples 1`];
    return (await exec("chronyd", args)).code === 0;
  },
  async ntpsec(keys, server) {
    await using _ = await startNtpsec([`keys ${keys}`, "trustedkey 2", `${server} iburst`]);
    return await eventually("an authentic reply", async () => / yes +ok /.test(await output("ntpq", ["-c", "as"])), 15);
  },
};

for (const format of Object.keys(SERVERS)) {
  for (const type of ["", "--key-type SHA256", "--key-type AES128CMAC"]) {
    labTest(`both daemons take their time from ${format} by the advice of -M ${type}`, async () => {
      using folder = keyFolder();
      const lines = (await folder.keygen(`-M --count 2 --format ${format} ${type}`)).stdout.trimEnd().split("\n");
      const server = lines.at(-1).replace("# On a client: ", "").replace("HOST", UPSTREAM_ADDRESS);
      await using _server = await SERVERS[format](lines);
      await eventually("time", async () => (await run("sntp", ["-t", "0.3", UPSTREAM_ADDRESS])).code === 0);
      for (const [client, follows] of Object.entries(CLIENTS)) {
        const original = lines[0].split(" ")[1];
        const keys = folder.write(client, (await folder.keygen(`--convert ${original} --format ${client}`)).stdout);
        assertEquals(await follows(keys, server), true, client);
        if (client === "chrony" && server.endsWith(" version 4")) {
          assertEquals(await follows(keys, server.replace(" version 4", "")), false, "it is needed");
        }
      }
    });
  }
}
