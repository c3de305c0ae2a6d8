/**
 * deno run -A tools/simulation/clknetsim.ts -c FILE: the daemon's real core as a node of clknetsim. It speaks that
 * simulator's socket protocol, because Deno cannot run under its library. No call that could reach a real clock is bound.
 */
import type { Connect, Listener } from "../../lib/base/net/network.ts";
import { Agenda } from "../../lib/base/time/agenda.ts";
import { NEVER } from "../../lib/base/time/timestamp.ts";
import { ConfigReader } from "../../lib/daemon/config/reader.ts";
import { Daemon } from "../../lib/daemon/daemon.ts";
import type { ClockDevice, ClockSample } from "../../lib/daemon/world/devices.ts";
import { systemTimestamp } from "../../lib/daemon/world/timescale.ts";
import { timexControl } from "../../lib/daemon/world/timex.ts";
import type { World } from "../../lib/daemon/world/world.ts";
import { daemonFiles } from "../../lib/sys/files/daemon_files.ts";
import { readLines } from "../../lib/sys/files/files.ts";
import { BARE_WORLD } from "./bare_world.ts";
import { type Arrival, Node } from "./clknetsim_node.ts";
import { deliver } from "./delivery.ts";
import { Random } from "./random.ts";

const FIRST_PORT = 32_768;
const PORTS = 28_000;

const [flag, path] = Deno.args.slice(-2);
if (flag !== "-c") throw new Error("usage: clknetsim.ts [-g] [-G] [-x] -c FILE");
const node = await Node.join(Deno.env.get("CLKNETSIM_SOCKET")!, Number(Deno.env.get("CLKNETSIM_NODE")));
const random = new Random(Number(Deno.env.get("CLKNETSIM_RANDOM_SEED") ?? 1));
const timers = new Agenda();
const listeners = new Map<number, Listener>();
let links = 0;

const connect: Connect = (to, listener) => {
  const port = FIRST_PORT + links++ % PORTS;
  let sentAt = NEVER;
  listeners.set(port, listener);
  return {
    send(bytes) {
      sentAt = systemTimestamp(node.reading);
      node.send(port, to, bytes);
    },
    sentAt: () => sentAt,
    close: () => listeners.delete(port),
  };
};

/** Each reading is handed over once, as through shared memory. */
function openSharedMemory(): ClockDevice {
  let last: ClockSample | undefined;
  const collect = (): ClockSample[] => {
    const sample = node.referenceSample();
    const isNew = sample && (sample.seconds !== last?.seconds || sample.fraction !== last.fraction);
    last = sample;
    return isNew ? [sample] : [];
  };
  return { collect, close() {} };
}

const world: World = {
  ...BARE_WORLD,
  read: () => node.reading,
  control: timexControl((changes) => node.adjtimex(changes)),
  after: (seconds, action) => timers.add(node.monotonic + seconds, action),
  random: (bytes) => random.fill(bytes),
  connect,
  routeTo: () => ({ source: node.address, via: "" }),
  devices: { ...BARE_WORLD.devices, openSharedMemory },
  files: daemonFiles(),
  log: (_, level, message) => level !== "debug" && console.error(`${node.monotonic.toFixed(0)} ${message}`),
};

const reader = new ConfigReader({ readLines });
reader.readFile(path);
for (const { place, text } of reader.findings) console.error(`${place}: ${text}`);
const has = (option: string): boolean => Deno.args.includes(option);
if (has("-x")) reader.readDirective(["tinker", "step", "600"], "-x");
const daemon = new Daemon(reader.finish(), world, {
  policy: { allowsFirstPanic: has("-g"), stepsFirst: has("-G"), slewsGently: has("-x") },
  skipsVirtual: false,
  onSynchronized() {},
  onPanic({ message }) {
    console.error(message);
    node.leave();
    Deno.exit(1);
  },
});

/** Other nodes may take their time from this one. */
function serve({ from, port, bytes }: Arrival): void {
  const reply = deliver(daemon, bytes, { from: from.address, port: from.port, to: node.address }, node.reading);
  if (reply) node.send(port, from, reply);
}

daemon.start();
while (true) {
  while (timers.nextAt <= node.monotonic + 1e-9) timers.runNext();
  const event = node.wait(timers.nextAt - node.monotonic);
  if (event === "end") break;
  if (event === "timeout") continue;
  if (event.port === daemon.snapshot.config.port) serve(event);
  else listeners.get(event.port)?.datagram({ bytes: event.bytes, receivedAt: systemTimestamp(node.reading) });
}
node.leave();
