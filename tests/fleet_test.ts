/** Many hosts, and many peers. Concurrency shows in what a server sees before it has answered, not in a stopwatch. */
import { assert, assertEquals, assertMatch } from "@std/assert";
import { numberedPeers, startControlServer } from "../tools/lab/control_server.ts";
import { eventually } from "../tools/lab/daemons.ts";
import { assertFails, jsonLines, labTest, launch, link, output, run, scratch } from "./support/binary.ts";
import { openTerminal } from "./support/terminal.ts";

const silent = () => startControlServer({ mangle: () => [] });

async function stopAfter(running, what, check) {
  await eventually(what, check, 10).finally(() => running.child.kill());
  await running.done;
}

Deno.test("a host's peers are asked for together, in a bounded window", async () => {
  using server = startControlServer({
    peers: numberedPeers(100),
    mangle: (datagrams, nth) => nth === 0 ? datagrams : [],
  });
  await stopAfter(
    launch("ntpq", ["-pn", "--timeout", "60", server.host]),
    "a full window",
    () => server.requests.length >= 33,
  );
  assertEquals(server.requests.length, 1 + 32);
});

Deno.test("the window narrows for a daemon that drops bursts", async () => {
  let last = -Infinity;
  const mangle = (datagrams) => performance.now() - last < 20 ? [] : (last = performance.now(), datagrams);
  using server = startControlServer({ peers: numberedPeers(8), delayMs: 25, mangle });
  const { stdout, stderr } = await run("ntpq", ["-pn", "--timeout", "0.5", server.host]);
  assertEquals([stdout.split("\n").length, stderr], [11, ""]);
});

Deno.test("dead hosts are waited for side by side, up to --parallel", async () => {
  for (const [name, flags] of [["ntpq", ["-pn", "--timeout", "60"]], ["sntp", ["-t", "60"]]]) {
    using servers = new DisposableStack();
    const dead = Array.from({ length: 8 }, () => servers.use(silent()));
    const asked = () => dead.filter(({ requests }) => requests.length > 0).length;
    await stopAfter(
      launch(name, [...flags, "--parallel", "5", ...dead.map(({ host }) => host)]),
      "five at once",
      () => asked() >= 5,
    );
    assertEquals(asked(), 5);
  }
});

Deno.test("the output is that of a serial run, whoever answers first", async () => {
  using servers = new DisposableStack();
  const hosts = [60, 0, 30, 10].map((delayMs, index) =>
    servers.use(startControlServer({ delayMs, peers: numberedPeers(index + 1) })).host
  );
  const args = ["-pn", "-c", "as", "-c", "mrv &1 &9 srcadr", ...hosts];
  assertEquals(await output("ntpq", args), await output("ntpq", ["--parallel", "1", ...args]));
  assertEquals(jsonLines(await output("sntp", ["-j", ...hosts])).map(({ ip, port }) => `${ip}:${port}`), hosts);
});

labTest("2,000 hosts from a file fit in 256 file descriptors", async () => {
  using folder = scratch();
  using servers = new DisposableStack();
  const fleet = Array.from({ length: 500 }, () => servers.use(startControlServer()).host);
  const hosts = [...fleet, ...fleet, ...fleet, ...fleet];
  const file = folder.write("hosts", `# the fleet\n${hosts.join("\n")}`);
  const via = ["prlimit", "--nofile=256"];
  assertEquals(
    jsonLines(await output("ntpq", ["-np", "--json", "--hosts-file", file], { via })).map(({ host, data }) =>
      data && host
    ),
    hosts,
  );
  assertEquals(jsonLines(await output("sntp", ["-j", "--hosts-file", file], { via })).length, 2000);
  assertFails(await run("ntpq", ["-p", "--hosts-file", folder.write("bad", "a\nb c\n")]), /bad:2: more than one word/);
});

labTest("long work shows its progress on a terminal, and clears it", async () => {
  using slow = startControlServer({ delayMs: 700 });
  using dead = silent();
  await using terminal = await openTerminal(`${link("ntpq")} --timeout 1.5 -c 'rv 0 leap' ${dead.host} ${slow.host}`);
  await terminal.shows(/^1 of 2 hosts/);
  const screen = await terminal.shows(/exit 1/);
  assertMatch(screen, /^ntpq: 127/);
  assert(!screen.includes("of 2 hosts"));
});
