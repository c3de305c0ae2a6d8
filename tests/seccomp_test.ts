/** What the kernel refuses a running command, tried through libc as hijacked code would, and not through Deno. */
import { assertEquals, assertMatch } from "@std/assert";
import { startControlServer } from "../tools/lab/control_server.ts";
import { ROOT } from "../tools/run.ts";
import { exec, labTest, output, run, scratch } from "./support/binary.ts";
import { startExporter } from "./support/exporter.ts";
import { withNames } from "./support/names.ts";
import { addAddresses, ip } from "./support/ntpd.ts";

/** Each is harmless, and fails with something other than EPERM, or succeeds, unless a filter is in its way. */
const PROBE = `
  const [word, text] = ["i64", "buffer"];
  const signature = (...parameters) => ({ parameters, result: "i32" });
  const libc = Deno.dlopen("libc.so.6", {
    execve: signature(text, word, word), ptrace: signature(word, word, word, word), kill: signature(word, word),
    syscall: signature(word, word, word), socket: signature(word, word, word), bind: signature(word, text, word),
    listen: signature(word, word), accept: signature(word, word, word), open: signature(text, word),
    unlink: signature(text), rename: signature(text, text), adjtimex: signature(text), ioctl: signature(word, word, word),
    threadSocket: { ...signature(word, word, word), name: "socket", nonblocking: true },
    __errno_location: { parameters: [], result: "pointer" },
  }).symbols;
  const errno = new Int32Array(Deno.UnsafePointerView.getArrayBuffer(libc.__errno_location(), 4));
  const missing = new TextEncoder().encode("/missing/file\\0");
  const attempts = {
    exec: () => libc.execve(missing, 0n, 0n),
    trace: () => libc.ptrace(16n, 999999n, 0n, 0n),
    signal: () => libc.kill(999999n, 0n),
    io_uring: () => libc.syscall(426n, -1n, 0n),
    type: () => libc.ioctl(-1n, 0x5412n, 0n),
    capture: () => libc.socket(17n, 3n, 0n),
    raw: () => libc.socket(2n, 3n, 1n),
    socket: () => libc.socket(2n, 2n, 0n),
    bind: () => libc.bind(-1n, missing, 28n),
    listen: () => libc.listen(-1n, 1n),
    accept: () => libc.accept(-1n, 0n, 0n),
    read: () => libc.open(missing, 0n),
    write: () => libc.open(missing, 1n),
    unlink: () => libc.unlink(missing),
    rename: () => libc.rename(missing, missing),
    clock: () => libc.adjtimex(new Uint8Array(208)),
  };
  const allowed = () => Object.keys(attempts).filter((name) => attempts[name]() >= 0 || errno[0] !== 1).join(" ");
  // This thread exists before the filter does.
  await libc.threadSocket(2n, 2n, 0n);
  const exit = Deno.exit;
  Deno.exit = async () => {
    console.log("\\nallowed:", allowed() + (await libc.threadSocket(2n, 2n, 0n) >= 0 ? " +thread" : ""));
    exit(0);
  };
  await import("${ROOT}/main.ts");`;

async function allowedCalls(folder, line) {
  const args = ["run", "-A", "--config", `${ROOT}/deno.json`, folder.write("probe.js", PROBE), ...line.split(" ")];
  const { stdout, stderr } = await exec(Deno.execPath(), args, { cwd: folder.path });
  return /^allowed: (.*)$/m.exec(stdout)?.[1] ?? stderr;
}

labTest("the kernel denies what a run has no right to, on every thread", async () => {
  using folder = scratch();
  using server = startControlServer();
  const everything =
    "exec trace signal io_uring type capture raw socket bind listen accept read write unlink rename clock";
  const unfiltered = await allowedCalls(folder, "ntpq --help");
  // Some kernels and containers have io_uring turned off.
  assertEquals(unfiltered.replace("io_uring ", ""), `${everything.replace("io_uring ", "")} +thread`);
  for (
    const [line, expected] of [
      ["ntp-keygen -M", "read write unlink rename"],
      [`ntpq -pn ${server.host}`, "socket read +thread"],
      [`ntp-wait ${server.host}`, "socket read +thread"],
      [`ntptrace -m1 ${server.host}`, "socket read +thread"],
      [`ntpdate -q ${server.host}`, "socket read +thread"],
      [`sntp -r ${server.host}`, "socket bind accept read +thread"],
      [`sntp -S ${server.host}`, "socket read clock +thread"],
      [`ntpq ${server.host}`, "socket read write unlink rename +thread"],
    ]
  ) assertEquals(await allowedCalls(folder, line), expected, line);
});

labTest("every thread of the built binary has the filter", async () => {
  await using exporter = await startExporter("127.0.0.1:9");
  await (await fetch(exporter.url)).text();
  const filters = (path) => Number(/^Seccomp_filters:\s+(\d+)/m.exec(Deno.readTextFileSync(`${path}/status`))[1]);
  const threads = [...Deno.readDirSync(`/proc/${exporter.pid}/task`)];
  const counts = threads.map(({ name }) => filters(`/proc/${exporter.pid}/task/${name}`));
  assertEquals(new Set(counts), new Set([filters("/proc/self") + 1]));
});

labTest("where the kernel refuses the filter, the command carries on, and -d says so", async () => {
  using server = startControlServer();
  const via = ["strace", "-f", "-qq", "-o", "/dev/null", "-e", "inject=seccomp:error=EINVAL"];
  assertMatch(await output("sntp", [server.host], { via }), /no-leap/);
  assertMatch(
    (await run("sntp", ["-d", server.host], { via })).stderr,
    /filter: none, as the kernel refused it: Invalid/,
  );
  assertMatch((await run("sntp", ["-d", server.host])).stderr, /system call filter: on\n/);
});

labTest("names still resolve under the filter, from /etc/hosts and from DNS", async () => {
  using server = startControlServer();
  // Two addresses make libc sort them, over netlink.
  await using _names = await withNames({
    hosts: "127.0.0.1 from-file",
    dns: { "from-dns.example": ["127.0.0.1", "127.0.0.2"] },
  });
  for (const name of ["from-file", "from-dns.example"]) {
    assertMatch(await output("sntp", [`${name}:${server.port}`]), new RegExp(`${name} 127.0.0.1 s2`));
  }
});

labTest("so does _gateway, for which systemd's module binds a netlink socket", async () => {
  await using _names = await withNames({ modules: "myhostname" });
  await using _address = await addAddresses("192.0.2.1/32");
  await ip("link add near type veth peer name far");
  for (
    const words of [
      "link set near up",
      "route add default via 192.0.2.9 dev near onlink",
      "address add 192.0.2.9/32 dev lo",
    ]
  ) await ip(words);
  using server = startControlServer({ address: "192.0.2.9" });
  const env = { LD_LIBRARY_PATH: Deno.env.get("LD_LIBRARY_PATH") };
  assertMatch(await output("sntp", [`_gateway:${server.port}`], { env }), /_gateway 192.0.2.9 s2/);
  assertMatch(await output("ntpq", ["-c", "rv", `_gateway:${server.port}`], { env }), /stratum=/);
});
