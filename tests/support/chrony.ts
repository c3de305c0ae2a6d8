/** chronyd or our ntpd on one chrony.conf, and either chronyc. */
import { eventually, startProcess } from "../../tools/lab/daemons.ts";
import { run as system } from "../../tools/run.ts";
import { exec, link, run } from "./binary.ts";

export const SOCKET = "/run/chrony/chronyd.sock";
export const QUICK = "iburst minpoll 0 maxpoll 0";

/** In this test file's own mount namespace. */
export const emptyRun = () => system("sh", ["-ec", "mount -t tmpfs none /run; mkdir -m 700 /run/chrony"]);

export const CHRONYCS = {
  real: (...args) => exec("chronyc", args),
  ours: (...args) => run("chronyc", args),
};

/** Neither sets the clock. */
export const DAEMONS = {
  chronyd: (file) => ["chronyd", "-x", "-d", "-U", "-u", "root", "-f", file],
  ntpd: (file) => [link("ntpd"), "-n", "--no-clock-control", "-c", file],
};

/** By the real chronyc. */
export async function rowsOf(...args) {
  const text = await system("chronyc", ["-n", "-c", ...args]);
  return text.split("\n").filter(Boolean).map((line) => line.split(","));
}

/** Once it answers on its socket. `configuration` is a file, or its lines. */
export async function startOn(name, configuration) {
  await emptyRun();
  const daemon = await startProcess((folder) => {
    if (typeof configuration === "string") return DAEMONS[name](configuration);
    Deno.writeTextFileSync(`${folder}/chrony.conf`, configuration.join("\n") + "\n");
    return DAEMONS[name](`${folder}/chrony.conf`);
  });
  await eventually(name, () => rowsOf("-h", SOCKET, "tracking"), 20).catch(async (error) => {
    const log = daemon.log();
    await daemon.stop();
    throw new Error(`${error.message}\n${log}`);
  });
  return daemon;
}

/** Once the sources, in their order, have states that match. */
export function statesAre(pattern) {
  return eventually(`the states ${pattern}`, async () => {
    const states = (await rowsOf("sources")).map(([, state]) => state).join("");
    if (!pattern.test(states)) throw new Error(states);
    return states;
  });
}

/** From a UDP port to the daemon's socket. It repeats the first answer to each question, so that all get the same figures. */
export function startRecorder(port) {
  const near = Deno.listenDatagram({ transport: "udp", hostname: "127.0.0.1", port });
  const far = Deno.listenDatagram({ transport: "unixpacket", path: "/run/chrony/recorder.sock" });
  const answers = new Map();
  const serving = (async () => {
    for await (const [request, sender] of near) {
      const question = request.subarray(4, 6).toHex() + request.subarray(20).toHex().replace(/0*$/, "");
      if (!answers.has(question)) {
        await far.send(request, { transport: "unixpacket", path: SOCKET });
        answers.set(question, (await far.receive())[0]);
      }
      const answer = answers.get(question).slice();
      answer.set(request.subarray(8, 12), 16);
      await near.send(answer, sender);
    }
  })();
  return {
    async [Symbol.asyncDispose]() {
      near.close();
      await serving;
      far.close();
    },
  };
}
