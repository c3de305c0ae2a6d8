/** `--check` on files whose every line is well formed, and that still would not do what they mean. */
import { assertEquals, assertMatch } from "@std/assert";
import { OWN_CLOCK, startOurNtpd } from "../tools/lab/daemons.ts";
import { labTest, output, scratch } from "./support/binary.ts";

async function check(text, ...args) {
  using folder = scratch();
  folder.write("ntp.conf", text);
  folder.write("jail/state/other", "");
  return (await output("ntpd", ["--check", "-c", "ntp.conf", ...args], { cwd: folder.path })).trim().split("\n");
}

Deno.test("whatever would keep a file from doing what it means gets a note, at its line", async () => {
  for (
    const [text, note, ...args] of [
      [
        "server a\ndriftfile /missing/drift",
        /:2: note: \/missing: there is no such folder, so the frequency is not kept/,
      ],
      ["server a\nstatsdir /missing\nstatistics loopstats peerstats", /:2: note: \/missing: there is no such folder/],
      ["server a\nfilegen loopstats file /missing/loops", /:2: note: .*\/missing: there is no such folder/],
      ["server a\nlogfile /missing/log", /:2: note: \/missing: there is no such folder/],
      ["server a\npidfile /missing/pid", /:2: note: \/missing: there is no such folder/],
      ["server a\nsaveconfigdir /missing", /:2: note: \/missing: there is no such folder/],
      ["server a\ndriftfile /etc/drift", /:2: note: jail\/etc: there is no such folder/, "-i", "jail"],
      ["server a\ndriftfile /etc/drift", /:2: note: \/etc: user 4321 may not write in it/, "-u", "4321"],
      ["server a", /^--user: note: there is no user "nosuchuser"/, "-u", "nosuchuser"],
      ["server a\ninterface listen eht9", /:2: note: this machine has no interface "eht9"/],
      ["server a\ninterface ignore ol", /:2: note: .*\(did you mean "lo"\?\)/],
      ["server a\ninterface listen 203.0.113.7", /:2: note: this machine has no address in 203.0.113.7/],
      [
        "tos minsane 3\ntos minclock 2\nserver a\nserver b\nserver c noselect",
        /:1: note: tos minsane 3 is never met by 2 sources/,
      ],
      ["pool a\ntos minsane 6 maxclock 5", /:2: note: tos minsane 6 is never met by 4 sources/],
      ["server a\ntos floor 5 ceiling 5", /:2: note: .*leave no stratum/],
      ["driftfile drift", /^ntp.conf: note: there is no source/],
      ["server a noselect", /^ntp.conf: note: every source is marked noselect/],
      [
        "server 192.0.2.1\nrestrict 192.0.2.0/24 ignore",
        /:1: note: 192.0.2.1 is not used: a restrict line shuts it out/,
      ],
      ["server 192.0.2.1\nrestrict default notrust", /:1: note: .*notrust wants it authenticated/],
      ["server a\nrestrict default notrust\nrestrict 127.0.0.1", /:1: note: a is not used: restrict notrust/],
      ["server 192.0.2.1\npeer 192.0.2.1\ntos minsane 2", /:3: note: tos minsane 2 is never met by 1 source/],
      ["server a\ntos ceiling 1", /:2: note: .*leave no stratum/],
      ["server a\ndriftfile /etc", /:2: note: \/etc is a folder/],
      ["server 2001:db8::1", /:1: note: 2001:db8::1 is not an IPv4 address/, "-4"],
      ["broadcastclient", /:1: note: with no trustedkey no broadcast is believed/],
      ["broadcastclient", /^--port 0: note: broadcasts and manycasts need a port/, "-A", "--port", "0"],
      ["server a\nstatsdir .\nstatistics loopstats\ndisable stats", /:4: note: no statistics are written/],
    ]
  ) {
    const [first, ...rest] = await check(text, ...args);
    assertMatch(first, note);
    assertMatch(rest.join("\n"), /^\d sources?, 0 errors, 1 note$/, text);
  }
});

Deno.test("files that do what they mean get none", async () => {
  for (
    const [text, ...args] of [
      ["server a\nserver b\nserver c\ntos minsane 3\ndriftfile drift\nstatsdir .\nstatistics loopstats"],
      ["pool a\ntos minsane 3\ninterface ignore wildcard\ninterface listen lo\ninterface ignore 203.0.113.0/24"],
      ["server 192.0.2.1\nrestrict default ignore"],
      ["server a\ndriftfile /state/drift", "-i", "jail"],
      ["server a\nrestrict default notrust\nrestrict source nomodify"],
      ["server 127.127.1.0"],
      ["tos orphan 10"],
      ["broadcastclient", "-A"],
    ]
  ) assertEquals((await check(text, ...args)).join().replace(/^\d sources?, /, ""), "0 errors, 0 notes", text);
});

labTest("the daemon logs a missing folder and a missing interface as it starts", async () => {
  await using daemon = await startOurNtpd([...OWN_CLOCK, "driftfile /missing/drift", "interface listen eht0"]);
  assertMatch(daemon.log(), /:4: this machine has no interface "eht0"[^]*:3: \/missing: there is no such folder/);
});
