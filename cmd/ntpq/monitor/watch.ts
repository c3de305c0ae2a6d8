/** `--watch`: asks again and again, and redraws. */
import type { HostArgument } from "../../../lib/base/net/host.ts";
import { joinLines } from "../../../lib/base/text/printable.ts";
import { timeOfDay } from "../../../lib/base/time/calendar.ts";
import type { RunContext } from "../../../lib/cli/shell/session.ts";
import { exitOnSignals, onSignal, variable } from "../../../lib/sys/process/process.ts";
import { isTerminal, print, terminalSize } from "../../../lib/sys/process/stdio.ts";
import { holdTerminal, prepareJobControl } from "../../../lib/sys/terminal/job_control.ts";
import { quitOnKey } from "../../../lib/sys/terminal/keyboard.ts";
import type { Ntpq } from "../options.ts";
import { frame, type History, historyKey } from "./screen.ts";
import { type Snapshot, snapshots } from "./snapshot.ts";

const HISTORY_LENGTH = 60;
const ENTER_SCREEN = "\x1b[?1049h\x1b[?25l";
const LEAVE_SCREEN = "\x1b[?25h\x1b[?1049l";
/** Piped output has no size, and its frames follow one another. */
const UNBOUNDED = { columns: 120, rows: Infinity };

/** A peer that is gone is forgotten, but not one whose host is only down for now. */
function extended(history: History, taken: readonly Snapshot[]): History {
  const down = new Set(taken.filter((snapshot) => "error" in snapshot).map(({ host }) => host));
  const next = new Map([...history].filter(([key]) => down.has(key.split(" ")[0])));
  const add = (key: string, offset?: number): void => {
    if (offset !== undefined) next.set(key, [...history.get(key) ?? [], offset].slice(-HISTORY_LENGTH));
  };
  for (const { host, system, peers } of taken.filter((snapshot) => "system" in snapshot)) {
    add(historyKey(host), system.offset);
    if (taken.length === 1) {
      for (const peer of peers) add(historyKey(host, peer), peer.reach ? peer.offset : undefined);
    }
  }
  return next;
}

function showScreen(redraw: () => void): void {
  print(ENTER_SCREEN);
  redraw();
}

export async function runWatch(
  { options, confine }: Ntpq,
  hosts: readonly HostArgument[],
  context: RunContext,
): Promise<never> {
  const take = snapshots(hosts, context, options);
  const fullScreen = isTerminal("stdout") && variable("TERM") !== "dumb";
  const colour = fullScreen && !variable("NO_COLOR");
  if (fullScreen) prepareJobControl();
  confine();
  exitOnSignals();

  const { size: count } = new Set(hosts.map(({ text }) => text));
  const subject = count === 1 ? hosts[0].text : `${count} hosts, worst first`;
  let lines = (_size: typeof UNBOUNDED): string[] => [`Asking ${subject}...`];
  // A line is cleared before it is drawn: clearing after a full one would take its last character.
  const redraw = (): void => print(`\x1b[H${lines(terminalSize()).map((line) => `\x1b[2K${line}`).join("\r\n")}\x1b[J`);
  const quits = fullScreen && quitOnKey();
  if (fullScreen) {
    holdTerminal({ take: () => showScreen(redraw), release: () => print(LEAVE_SCREEN) });
    onSignal("SIGWINCH", redraw);
  }

  const { clock } = context.network;

  let history: History = new Map();
  while (true) {
    const started = clock.elapsed();
    const taken = await take();
    const addresses = taken.flatMap((each) => "peers" in each ? each.peers.map(({ address }) => address) : []);
    const names = context.preferences.hostnames ? await context.names.lookUp(addresses) : undefined;
    const style = { ...context.preferences, names };
    history = extended(history, taken);
    const title = `${subject}  ${timeOfDay(new Date())}  every ${options.watch} s${quits ? "  q quits" : ""}`;
    lines = (size) => frame(title, taken, history, { ...size, columns: options.width ?? size.columns, colour, style });
    if (fullScreen) redraw();
    else print(joinLines([...lines(UNBOUNDED), ""]));
    await clock.sleep(Math.max(1, started + options.watch! * 1000 - clock.elapsed()));
  }
}
