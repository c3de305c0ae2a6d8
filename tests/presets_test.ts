import { assert, assertEquals, assertMatch } from "@std/assert";
import { startControlServer } from "../tools/lab/control_server.ts";
import { assertFails, exec, output, run, scratch } from "./support/binary.ts";

Deno.test("home, then this folder, then the environment, then a named file, then the command line", async () => {
  using folder = scratch();
  const env = { HOME: `${folder.path}/home` };
  const timeout = async (...args) =>
    (await output("ntpq", [...args, "-c", "timeout"], { cwd: folder.path, env })).match(/\d+/)[0] / 1000;
  folder.write("home/.ntprc", "timeout 1\nstep\n[SNTP]\ntimeout 9\n");
  assertEquals(await timeout(), 1);
  folder.write(".ntprc", "[ntpq]\ntimeout = 2\n");
  assertEquals([await timeout(), await timeout("--no-load-opts")], [2, 5]);
  env.NTPQ = "-n --timeout '3'";
  assertEquals(await timeout(), 3);
  env.NTPQ_TIMEOUT = "4";
  assertEquals(await timeout(), 4);
  folder.write("named", "<?program ntpq>\n<timeout>6</timeout>");
  assertEquals([await timeout("-<", "named"), await timeout("--timeout=7", "--load-opts=named")], [6, 7]);
});

Deno.test("the command line overrides a conflicting preset, and can turn one off", async () => {
  using server = startControlServer();
  await output("sntp", ["-4", server.host], { env: { SNTP_IPV6: "1", SNTP_JSON: "" } }).then((text) =>
    assertMatch(text, /^sntp /)
  );
  await output("sntp", [server.host], { env: { SNTP_TIMEOUT: "" } });
  assertEquals(
    await output("ntpq", ["--no-numeric", "-c", "hostnames"], { env: { NTPQ_NUMERIC: "yes" } }),
    "hostnames being shown\n",
  );
  assertEquals(await output("ntp-wait", [server.host], { env: { NTP_WAIT: "/usr/sbin/ntp-wait -v" } }), "");
  assertFails(await run("ntp-wait", [], { env: { NTP_WAIT_TRIES: "many" } }), /\$NTP_WAIT_TRIES: -n\/--tries must be/);
});

Deno.test("a file that classic's ntpq saved is read, and its commands come before standard input's", async () => {
  using folder = scratch();
  using server = startControlServer();
  folder.write(".ntprc", "#  ntpq\n#  preset/initialization file\n#\ncommand =           rv 0 leap\nnumeric\n");
  assertEquals(
    await output("ntpq", [server.host], { cwd: folder.path, stdin: "hostnames" }),
    "leap=00\nhostnames not being shown\n",
  );
});

Deno.test("saved options load again, keep other sections, and never hold a password", async () => {
  using folder = scratch();
  const here = { cwd: folder.path };
  folder.write(".ntprc", "# mine\n[SNTP]\ntimeout 9\n[NTPQ]\nwide\n");
  assertEquals(await output("ntpq", ["-n", "-c", "passw secret", "-c", " keyid 3 ", "->"], here), "");
  assertEquals(folder.read(".ntprc"), '# mine\n[SNTP]\ntimeout 9\n\n[NTPQ]\nwide\nnumeric\ncommand = " keyid 3 "\n');
  assertEquals(await output("ntpq", [], { ...here, stdin: "keyid" }), "keyid is 3\n");
  await output("sntp", ["--no-wait", "--save-opts", "other"], here);
  assertEquals(folder.read("other"), "[SNTP]\ntimeout = 9\nno-wait\n");
  assertEquals(folder.list(), [".ntprc", "other"]);
});

Deno.test("a missing --load-opts file exits 66, and a bad value names its line", async () => {
  using folder = scratch();
  for (const name of ["ntpq", "sntp", "ntp-wait", "ntp-keygen", "ntpdate", "ntptrace"]) {
    assertFails(await run(name, ["--load-opts", "/no/such"]), /\/no\/such: No such file/, 66);
  }
  folder.write(".ntprc", "\ntimeout soon\n");
  assertFails(await run("sntp", ["a"], { cwd: folder.path }), /\.ntprc:2: -t\/--timeout must be/);
  assertMatch(await output("sntp", ["--help"], { cwd: folder.path }), /^sntp - /);
});

Deno.test("a .ntprc that others can write, or that is no file, is ignored with a warning", async () => {
  for (
    const [spoil, cause] of [["chmod g+w .ntprc", /other users can write/], [
      "chmod o+w .ntprc",
      /other users can write/,
    ], ["rm .ntprc; mkfifo .ntprc", /not a regular file/]]
  ) {
    using folder = scratch();
    folder.write(".ntprc", "logfile planted\n");
    await exec("sh", ["-c", spoil], { cwd: folder.path });
    assertFails(await run("ntpq", ["-c", "version"], { cwd: folder.path }), cause, 0);
    assert(!folder.list().includes("planted"));
  }
});
