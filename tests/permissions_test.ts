import { assertEquals, assertMatch } from "@std/assert";
import { startControlServer } from "../tools/lab/control_server.ts";
import { ROOT } from "../tools/run.ts";
import { exec, run, scratch } from "./support/binary.ts";

/** Runs the real command with every right, and as it exits sees which of them Deno still grants. */
async function usableRights(name, args, folder) {
  const script = `
    const self = Deno.execPath();
    const attempts = {
      read: () => Deno.statSync("."),
      write: () => Deno.writeTextFileSync("probe", ""),
      net: () => Deno.listenDatagram({ transport: "udp", hostname: "127.0.0.1", port: 0 }),
      env: () => Deno.env.get("HOME"),
      sys: () => Deno.hostname(),
      ffi: () => Deno.UnsafePointer.of(new Uint8Array(1)),
      run: () => new Deno.Command(self, { args: ["--version"] }).outputSync(),
    };
    const works = (attempt) => {
      try { attempt(); return true; } catch (error) { return error.name !== "NotCapable"; }
    };
    addEventListener("unload", () => console.log("usable:", Object.keys(attempts).filter((right) => works(attempts[right])).join(" ")));
    await import("${ROOT}/main.ts");`;
  const flags = ["-A", "--no-prompt", "--config", `${ROOT}/deno.json`];
  const { stdout, stderr } = await exec(Deno.execPath(), [
    "run",
    ...flags,
    folder.write("probe.js", script),
    name,
    ...args,
  ], {
    cwd: folder.path,
  });
  return /^usable: (.*)$/m.exec(stdout)?.[1] ?? stderr;
}

Deno.test("a right that a command has given up is really denied", async () => {
  using folder = scratch();
  using server = startControlServer();
  const kod = folder.write("kod", "");
  for (
    const [name, args, expected] of [
      ["ntp-keygen", ["-M"], "read write"],
      ["ntp-keygen", ["--help"], "read write env sys ffi"],
      ["sntp", ["-K", kod, "-l", "log", server.host], "net"],
      ["sntp", ["--log", "1 file log size 1m", server.host], "read write net"],
      ["ntp-wait", [server.host], "net"],
      ["ntpdate", ["-q", server.host], "net"],
      ["ntptrace", ["-n", "-m1", server.host], "net"],
      ["ntpq", ["-pn", server.host], "net"],
      ["ntpq", ["--prometheus", server.host], "net"],
      ["ntpq", ["-c", "rv > saved", server.host], "write net"],
      ["ntpq", [server.host], "read write net"],
    ]
  ) assertEquals(await usableRights(name, args, folder), expected, `${name} ${args.join(" ")}`);
});

Deno.test("the built binary is down to its working rights before it sends anything", async () => {
  using server = startControlServer();
  for (const line of ["sntp", "ntpq -pn", "ntp-wait"]) {
    const [name, ...args] = line.split(" ");
    const { stderr } = await run(name, [...args, "-d", server.host]);
    assertMatch(stderr.split(/net.debug: to /)[0], /rights kept: net\n/);
  }
});
