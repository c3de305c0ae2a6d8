import { assert, assertEquals, assertMatch, assertThrows } from "@std/assert";
import { COMPILE_FLAGS, compileBinary, writeEntry } from "../tools/build/binary.ts";
import { pack } from "../tools/build/pack.ts";
import { startControlServer } from "../tools/lab/control_server.ts";
import { bareRoot } from "./support/bare_root.ts";
import { assertFails, BINARY, exec, labTest, link, output, run, scratch } from "./support/binary.ts";
import { openTerminal } from "./support/terminal.ts";

const NAMES = ["ntp-keygen", "ntp-wait", "ntpdate", "ntpq", "ntptrace", "sntp"];

Deno.test("the link's name or the first argument chooses the command", async () => {
  assertEquals(await output("ntpbox", ["--list"]), NAMES.join("\n") + "\n");
  for (const name of NAMES) {
    const help = await output(name, ["--help"]);
    assert(help.startsWith(`${name} - `) && !/deno/i.test(help));
    assert(help.split("\n").every((line) => line.length <= 80), help);
    assertEquals(await output("ntpbox", [name, "-?"]), help);
    assertMatch(await output(name, ["-!"]), /\nExamples:\n/);
    assertEquals(await output(name, ["--version"]), `${name} 4.2.8p18-compatible (ntpbox 0.2)\n`);
    assertFails(await run(name, ["--nonsense"]), new RegExp(`^${name}: unknown option --nonsense`));
  }
  assertMatch(await output("ntpbox", ["--version"]), /^ntpbox \d+\.\d+\.\d+\n$/);
  assertMatch(await output("ntpbox", ["--help"]), /--install DIR/);
  assertFails(await run("ntpbox", ["eval", "1"]), /unknown command "eval"/);
  assertEquals((await run("ntpbox")).code, 1);
});

Deno.test("--install links every name, twice over, and never replaces a file", async () => {
  using folder = scratch();
  folder.write("bin/sntp", "mine");
  assertFails(await run("ntpbox", ["--install", `${folder.path}/bin`]), /bin\/sntp: exists already/);
  assertEquals(folder.read("bin/sntp"), "mine");
  assertEquals(folder.list("bin"), NAMES);
  for (const _ of [1, 2]) await output("ntpbox", ["--install", "new/bin"], { cwd: folder.path });
  assertMatch((await exec(`${folder.path}/new/bin/ntpq`, ["--version"])).stdout, /^ntpq /);
});

labTest("a closed pipe ends a command quietly, and a full disk is an error", async () => {
  const many = Array(400).fill("-c help").join(" ");
  assertEquals(await exec("sh", ["-c", `${link("ntpq")} ${many} | head -1`]), {
    code: 0,
    signal: null,
    stdout: "ntpq commands:\n",
    stderr: "",
  });
  assertFails(await exec("sh", ["-c", `${link("ntpq")} -c help >/dev/full`]), /standard output: No space left/);
});

labTest("it runs unprivileged in a root with only the C libraries, and writes nothing there", async () => {
  using root = await bareRoot();
  using _daemon = startControlServer({ port: 123 });
  assertEquals((await root.run("/ntpbox", "--install", "/bin")).code, 0);
  const before = await root.contents();
  for (
    const [line, expected] of [["/bin/ntpq -p", /^\*192\.0\.2\.1 /m], ["/bin/sntp localhost", / s2 no-leap/], [
      "/bin/ntp-wait -v",
      /OK!/,
    ]]
  ) {
    const { code, stdout, stderr } = await root.run(...line.split(" "));
    assertEquals([code, stderr], [0, ""]);
    assertMatch(stdout, expected);
  }
  assertFails(await root.run("/bin/sntp", "-k", "/none", "-a", "1", "localhost"), /^sntp: \/none: No such file/);

  await using terminal = await openTerminal(root.commandLine("/bin/ntpq", "-n").join(" "));
  await terminal.shows(/^ntpq>/);
  await terminal.type("rv 0 stratum\rquit\r");
  assertMatch(await terminal.shows(/exit 0/), /^ntpq> rv 0 stratum\nstratum=2\nntpq> quit\n\[exit 0]/);
  assertEquals(await root.contents(), before);

  assertEquals((await root.run("/bin/ntp-keygen", "-M")).code, 0);
  assertMatch(Deno.readTextFileSync(`${root.path}/ntp.keys`), /^20 SHA1 [0-9a-f]{40} {2}# SHA1 key$/m);
});

labTest("the entry of the compiled build runs under the same flags, and compiles", async () => {
  const entry = await writeEntry();
  using server = startControlServer();
  const as = (name, ...args) =>
    exec("bash", ["-c", 'exec -a "$0" "$@"', name, Deno.execPath(), "run", ...COMPILE_FLAGS, entry, ...args]);
  assertEquals((await as("/usr/bin/ntpq", "-c", "rv 0 stratum", server.host)).stdout, "stratum=2\n");
  assertMatch((await as("ntpbox", "sntp", server.host)).stdout, /s2 no-leap/);

  using folder = scratch();
  Deno.env.set("DENORT_BIN", Deno.execPath());
  await compileBinary(entry, `${folder.path}/ntpbox`);
  assert(Deno.statSync(`${folder.path}/ntpbox`).size > Deno.statSync(Deno.execPath()).size);
});

labTest("the packer refuses an executable of another shape", () => {
  const preamble = { texts: {}, hiddenPrefixes: [], environment: {}, args: [] };
  assertThrows(
    () => pack(new TextEncoder().encode("#!/bin/sh\n".repeat(9)), preamble),
    Error,
    "not an ELF file for x86-64 or arm64",
  );
  assertThrows(() => pack(Deno.readFileSync(BINARY), preamble), Error, "doesn't end its program headers with a note");
});

labTest("standard streams and files under /dev can be named", async () => {
  using server = startControlServer({ key: { id: 1, digest: "md5", secret: "word" } });
  const keys = Deno.makeTempFileSync({ dir: "/dev/shm" });
  Deno.writeTextFileSync(keys, "1 MD5 word");
  const signed = await run("sntp", ["-a1", "-k", keys, "-l", "/dev/stderr", "--hosts-file", "/dev/stdin"], {
    stdin: server.host,
  });
  Deno.removeSync(keys);
  assertMatch(signed.stderr, /general.info: .* no-leap\n$/);
  assertEquals(await output("ntpq", ["-c", "rv 0 leap > /dev/stdout", server.host]), "leap=00\n");
  assertEquals(await output("ntpq", ["-n", "--save-opts=/dev/stdout"]), "[NTPQ]\nnumeric\n");
  assertFails(await run("ntpq", ["-c", `rv > ${keys}`, server.host]), /the sandbox keeps this out of \/dev/);
});
