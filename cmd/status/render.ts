/** The status on one screen of 80 columns: the verdict, the sources, and what to try. */
import { joinLines } from "../../lib/base/text/printable.ts";
import { wrap } from "../../lib/cli/options/help.ts";
import { AILMENTS } from "../../lib/protocol/mode6/health.ts";
import { isFarOff, isInUse, isSynchronized, labelOf, type SourceStatus, type Status } from "./status.ts";

const WIDTH = 80;
const MOST_SOURCES = 12;
const LONGEST_NAME = 30;
const UNITS = [[1e-6, "us"], [1e-3, "ms"], [1, "s"], [60, "min"], [3600, "h"], [86_400, "days"]] as const;
const STATES: readonly SourceStatus["state"][] = ["followed", "disputed", "down", "unusable", "used", "spare"];

/** A bound is rounded up. */
function duration(seconds: number, round = Math.round): string {
  const [size, unit] = UNITS.findLast(([each]) => seconds >= (each > 1 ? 2 * each : each)) ?? UNITS[0];
  const tenths = seconds < 10 * size && size > 1e-6 ? 10 : 1;
  return `${round(+(tenths * seconds / size).toFixed(6)) / tenths} ${unit}`;
}

const DAEMONS: Record<Status["daemon"], string> = {
  ntpbox: "ntpbox's ntpd",
  ntpd: "ntpd",
  NTPsec: "NTPsec",
  chronyd: "chronyd",
  server: "the server",
  kernel: "the kernel's clock",
};

const sentence = (text: string): string =>
  `${/^(ntp|chronyd)/.test(text) ? text : text[0].toUpperCase() + text.slice(1)}.`;

function verdictOf(status: Status): string {
  const { health, errorBound, offset = 0, daemon } = status;
  const bound = errorBound === undefined ? undefined : `within ${duration(errorBound, Math.ceil)} of the true time`;
  if (isSynchronized(status)) return `Synchronized${bound ? `: the clock is ${bound}` : ""}.`;
  if (isFarOff(status)) {
    return `Not synchronized: the clock is ${duration(Math.abs(offset))} ${offset > 0 ? "slow" : "fast"}.`;
  }
  if (health === "adrift") {
    return `Not synchronized: ${DAEMONS[daemon]} ${AILMENTS.adrift}.${bound ? ` The clock is still ${bound}.` : ""}`;
  }
  return `Not synchronized: ${
    health === "local" ? `${DAEMONS[daemon]} ${AILMENTS.local}, so ` : ""
  }nothing bounds the clock's error.`;
}

function explanationOf(status: Status): string {
  const { daemon, sources, stratum, reason, health } = status;
  if (daemon === "kernel") {
    return `No daemon answers here, so that is the kernel's word${
      health === "ok" ? ": another program keeps the clock" : ""
    }.`;
  }
  if (daemon === "server") return "It refuses queries from here, so this goes only by its reply with the time.";
  const followed = sources.find(({ state }) => state === "followed");
  const count = `${sources.filter(isInUse).length} of its ${sources.length} source${sources.length === 1 ? "" : "s"}`;
  if (health === "ok" && followed) return sentence(`${DAEMONS[daemon]} uses ${count}, and is at stratum ${stratum}`);
  // A source's own reason stands in its line.
  if (reason) return sentence(`${DAEMONS[daemon]} says: ${reason.replace(/^(no source is usable);.*/, "$1")}`);
  return sentence(sources.length === 0 ? `${DAEMONS[daemon]} has no source` : `${DAEMONS[daemon]} uses ${count}`);
}

function cellsOf(source: SourceStatus, all: readonly SourceStatus[]): string[] {
  const { state, authentication, offset } = source;
  const label = labelOf(source, all);
  return [
    label.length > LONGEST_NAME ? `${label.slice(0, LONGEST_NAME - 3)}...` : label,
    state,
    authentication === "nts" ? "NTS" : authentication ?? "?",
    offset === undefined ? "-" : `${offset < 0 ? "-" : "+"}${duration(Math.abs(offset))}`,
  ];
}

/** A reason that doesn't fit stands below its source, once. */
function sourceLines(all: readonly SourceStatus[]): string[] {
  const ranked = all.length > MOST_SOURCES
    ? all.toSorted((a, b) => STATES.indexOf(a.state) - STATES.indexOf(b.state))
    : all;
  const shown = ranked.slice(0, MOST_SOURCES);
  const rows = [["Source", "State", "Auth", "Offset"], ...shown.map((source) => cellsOf(source, all))];
  const widths = rows[0].map((_, column) => Math.max(...rows.map((cells) => cells[column].length)));
  const [heading, ...starts] = rows.map((cells) =>
    cells.map((cell, column) => column === 3 ? cell.padStart(widths[column]) : cell.padEnd(widths[column])).join("  ")
  );
  const reasons = shown.map(({ name, reason }) => reason.replace(`${name}: `, ""));
  const lines = reasons.flatMap((reason, index) => {
    const start = starts[index];
    if (start.length + 2 + reason.length <= WIDTH) return [`${start}  ${reason}`];
    if (reasons[index - 1] === reason) return [`${start}  as above`];
    return [start, ...wrap(reason, WIDTH - 4).map((line) => `    ${line}`)];
  });
  const rest = all.length > shown.length ? [`and ${all.length - shown.length} more, which --json lists`] : [];
  return ["", `${heading}  Reason`, ...lines, ...rest];
}

export function screenOf(status: Status, advice: readonly string[]): string {
  const tips = advice.flatMap((tip) => wrap(tip, WIDTH - 2).map((line, index) => `${index === 0 ? "-" : " "} ${line}`));
  return joinLines([
    ...wrap(verdictOf(status), WIDTH),
    ...wrap(explanationOf(status), WIDTH),
    ...status.sources.length > 0 ? sourceLines(status.sources) : [],
    ...tips.length > 0 ? ["", "What to try:", ...tips] : [],
  ]);
}

/** Every key is always there. */
export function recordOf(host: string, status: Status, advice: readonly string[]): object {
  const { daemon, health, errorBound = null, offset = null, stratum = null, reason = null } = status;
  const sources = status.sources.map((
    { name, address = null, state, authentication = null, offset = null, reason },
  ) => (
    { name, address, state, authentication, offset, reason }
  ));
  const verdict = verdictOf(status);
  return {
    host,
    synchronized: isSynchronized(status),
    verdict,
    errorBound,
    daemon,
    health,
    offset,
    stratum,
    reason,
    sources,
    advice,
  };
}
