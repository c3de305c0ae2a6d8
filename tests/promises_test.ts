/** What the released commits offered and stored, built from the history and set beside today's binary. */
import { assertEquals } from "@std/assert";
import { FOLLOW_UPSTREAM, startNtpsec, startUpstream } from "../tools/lab/daemons.ts";
import { startTimeServer } from "../tools/lab/time_server.ts";
import { ROOT } from "../tools/run.ts";
import { BINARY, exec, jsonLines, labTest, randomHex, scratch } from "./support/binary.ts";
import { synchronized } from "./support/ntpd.ts";
import { assertKept, builtRelease, keysOf } from "./support/promises.ts";
import { checkDaemon } from "./support/promised_daemon.ts";

const RELEASES = ["cd06fe5", "792c260"];

for (const commit of RELEASES) {
  labTest(`release ${commit}`, async (test) => {
    using source = await builtRelease(commit);
    /** A plus sign in the line is a space within a word. */
    const by = (binary) => (line, options) =>
      exec(binary, line.split(" ").map((word) => word.replace("+", " ")), options);
    const [old, current] = [by(`${source.path}/dist/ntpbox`), by(BINARY)];
    const compare = async (line, itemsOf) => {
      const [before, now] = [await old(line), await current(line)];
      assertEquals(now.code, before.code, line);
      assertKept(itemsOf(before.stdout), itemsOf(now.stdout), line);
    };

    await test.step("its commands, flags and tasks still exist", async () => {
      const names = (await old("--list")).stdout.trim().split("\n");
      assertEquals((await current("--list")).stdout.trim().split("\n"), names);
      const flags = (text) => text.match(/(?<=^ +)(-\S, )?--[\w-]+/gm);
      const all = commit === RELEASES[0] ? names : (await old("--list --all")).stdout.trim().split("\n");
      for (const line of ["--help", ...all.map((name) => `${name} --help`)]) await compare(line, flags);
      await compare("ntpq -c help", (text) => text.split("\n").slice(1).join(" ").match(/\S+/g));
      const tasks = (root) => Object.keys(JSON.parse(Deno.readTextFileSync(`${root}/deno.json`)).tasks);
      assertKept(tasks(source.path), tasks(ROOT), "tasks");
    });

    await test.step("its JSON keys and metric names still exist", async () => {
      using folder = scratch();
      const keys = folder.write("keys", `1 SHA1 ${randomHex(20)}\n`);
      await using _upstream = await startUpstream();
      await using _daemon = await startNtpsec([FOLLOW_UPSTREAM, `keys ${keys}`, "trustedkey 1", "controlkey 1"]);
      await synchronized();
      const json = (text) => keysOf(jsonLines(text));
      for (
        const command of "peers associations rv rv+&1 sysinfo sysstats mrulist ifstats reslist poll timeout nonsense"
          .split(" ")
      ) {
        await compare(`ntpq --json -n -k ${keys} -a 1 -c ${command}`, json);
      }
      await compare("sntp -j 127.0.0.1", json);
      await compare("ntpq --prometheus", (text) => text.match(/^\w+\{.*\}/gm));
    });

    await test.step("the files that it stored still open", async () => {
      using folder = scratch();
      const here = { cwd: folder.path, env: { HOME: folder.path } };
      const succeeds = async (binary, line) => {
        const { code, stdout, stderr } = await binary(line, here);
        assertEquals(code, 0, `${line}\n${stderr}`);
        return stdout;
      };
      for (const format of ["classic", "ntpsec", "chrony"]) {
        await succeeds(old, `ntp-keygen -M --format ${format}`);
        const convert = `ntp-keygen --convert ${format === "chrony" ? "chrony" : "ntp"}.keys --format ${format}`;
        const keysIn = async (binary) => (await succeeds(binary, convert)).match(/^\d.*/gm);
        assertKept(await keysIn(old), await keysIn(current), convert);
      }
      for (const [host, scheme] of [["iff", "-I"], ["gq", "-G"], ["mv", "-V 3"]]) {
        const keygen = `ntp-keygen -s ${host}@${host} -p secret`;
        await succeeds(old, `${keygen} -T ${scheme}`);
        const body = (text) => text.replace(/^#.*\n/gm, "");
        assertEquals(body(await succeeds(current, `${keygen} -e`)), body(await succeeds(old, `${keygen} -e`)));
        await succeeds(current, keygen);
      }

      using denying = startTimeServer({ stratum: 0, refid: "DENY" });
      folder.write("kod", "");
      for (const binary of [old, current]) await binary(`sntp -K kod ${denying.host}`, here);
      assertEquals(denying.requests.length, 1);

      using server = startTimeServer();
      await succeeds(old, "sntp -j -t 3 --save-opts");
      assertEquals(jsonLines(await succeeds(current, `sntp ${server.host}`)).length, 1);
    });

    // The first release had no daemon.
    if (commit !== RELEASES[0]) await checkDaemon(test, source.path);
  });
}
