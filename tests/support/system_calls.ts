/** Watches the calls that would change the clock. strace answers them itself, so the kernel never sees one. */
import { run, scratch } from "./binary.ts";

const CALLS = "clock_adjtime,adjtimex,clock_settime,settimeofday";

/** Adds `changes`: [{ kind: "step" | "slew" | "set", seconds }]. */
export async function runWatchingClock(name, args, options = {}) {
  using folder = scratch();
  const via = [
    "strace",
    "-f",
    "-qq",
    "-v",
    "-o",
    `${folder.path}/trace`,
    "-e",
    `trace=${CALLS}`,
    "-e",
    `inject=${CALLS}:retval=0`,
  ];
  const result = await run(name, args, { ...options, via });
  const changes = folder.read("trace").split("\n").filter((line) => /adjtime|settime/.test(line)).map((line) => {
    const field = (name) => Number(new RegExp(`\\b${name}=(-?\\d+)`).exec(line)?.[1]);
    if (line.includes("ADJ_SETOFFSET|ADJ_NANO")) {
      return { kind: "step", seconds: field("tv_sec") + field("tv_usec") / 1e9 };
    }
    return line.includes("ADJ_OFFSET_SINGLESHOT") ? { kind: "slew", seconds: field("offset") / 1e6 } : { kind: "set" };
  });
  return { ...result, changes };
}

/** Puts a socket of the test's own at /dev/log, in this test file's private mount namespace. */
export async function captureSyslog() {
  const folder = scratch();
  const sh = async (script) => {
    const { success, stderr } = await new Deno.Command("sh", { args: ["-ec", script], cwd: folder.path }).output();
    if (!success) throw new Error(new TextDecoder().decode(stderr));
  };
  await sh(
    "mkdir dev; for name in null zero urandom; do touch dev/$name; mount --bind /dev/$name dev/$name; done; mount --rbind dev /dev",
  );
  const socket = Deno.listenDatagram({ transport: "unixpacket", path: "/dev/log" });
  const messages = [];
  (async () => {
    for (let got; (got = await socket.receive().catch(() => undefined));) {
      messages.push(new TextDecoder().decode(got[0]));
    }
  })();
  return {
    messages,
    async [Symbol.asyncDispose]() {
      socket.close();
      await sh("umount -l /dev; umount dev/null dev/zero dev/urandom");
      folder[Symbol.dispose]();
    },
  };
}
