import { EXIT, Failure } from "../../lib/base/failure.ts";
import { defineCommand, type Invocation } from "../../lib/cli/command.ts";
import { ADJ, type Adjtimex, PPM, STA, type Timex } from "../../lib/daemon/world/timex.ts";
import { bindAdjtimex } from "../../lib/sys/clock/adjtimex.ts";
import { print } from "../../lib/sys/process/stdio.ts";
import { definition } from "./options.ts";
import { clockJson, clockText } from "./render.ts";

type Options = Invocation<typeof definition.options>["options"];

const COST_CALLS = 20;
const MAX_OFFSET_MICROSECONDS = 500_000;

function changesOf(options: Options, before: Timex): Partial<Timex> {
  const { esterror, maxerror, frequency, offset, status, tai, micro, nano } = options;
  const isNano = nano || (!micro && (before.status & STA.nano) !== 0);
  if (!isNano && Math.abs(offset ?? 0) > MAX_OFFSET_MICROSECONDS) {
    throw new Failure(`-o must be from -${MAX_OFFSET_MICROSECONDS} to ${MAX_OFFSET_MICROSECONDS} in microsecond mode`);
  }
  const settings: [mode: number, field: keyof Timex, value: number | undefined][] = [
    [ADJ.estError, "esterror", esterror],
    [ADJ.maxError, "maxerror", maxerror],
    [ADJ.frequency, "freq", frequency === undefined ? undefined : frequency * PPM],
    [ADJ.offset, "offset", offset],
    [ADJ.status, "status", status],
    [ADJ.timeConstant, "constant", options["time-constant"]],
    [ADJ.tai, "constant", tai],
  ];
  const given = settings.filter(([, , value]) => value !== undefined);
  const modes = given.reduce((all, [mode]) => all | mode, (micro ? ADJ.micro : 0) | (nano ? ADJ.nano : 0));
  return { modes, ...Object.fromEntries(given.map(([, field, value]) => [field, value])) };
}

function costLine(adjtimex: Adjtimex): string {
  const times = Array.from({ length: COST_CALLS }, () => adjtimex({}).fraction);
  const gaps = times.slice(1).map((time, index) => time - times[index]);
  return `[ us ${String(times[0]).padStart(6, "0")}: ${gaps.join(" ")} ]\n`;
}

export const command = defineCommand(definition, ({ options, confine }) => {
  const adjtimex = bindAdjtimex();
  confine();
  const before = adjtimex({});
  const after = adjtimex(changesOf(options, before));
  if (options.cost) print(costLine(adjtimex));
  print((options.json ? clockJson : clockText)(before, after, options.raw));
  return EXIT.success;
});
