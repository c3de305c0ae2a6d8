import { at, EXIT, Failure } from "../../lib/base/failure.ts";
import { defineCommand } from "../../lib/cli/command.ts";
import { integer } from "../../lib/cli/options/values.ts";
import { ADJ } from "../../lib/daemon/world/timex.ts";
import { bindAdjtimex } from "../../lib/sys/clock/adjtimex.ts";
import { print } from "../../lib/sys/process/stdio.ts";
import { definition } from "./options.ts";

/** The kernel's own range. */
const TICK = integer({ min: 9000, max: 11_000 });

export const command = defineCommand(definition, ({ operands: [text, ...others], confine }) => {
  if (others.length > 0) throw new Failure("takes one tick at most (try --help)");
  const changes = text === undefined ? {} : { modes: ADJ.tick, tick: at(`"${text}"`, () => TICK.parse(text)) };
  const adjtimex = bindAdjtimex();
  confine();
  print(`tick = ${adjtimex(changes).tick}\n`);
  return EXIT.success;
});
