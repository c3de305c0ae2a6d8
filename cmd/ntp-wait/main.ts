import { defineCommand } from "../../common/command.ts";
import { EXIT, Failure } from "../../lib/failure.ts";
import { addressBytes, familyOf } from "../../lib/net/address.ts";
import { parseHost } from "../../lib/net/host.ts";
import { chosenFamily } from "../../lib/options/common.ts";
import { openNetwork } from "../../lib/sys/network/network.ts";
import { exitOnSignals } from "../../lib/sys/process/process.ts";
import { print } from "../../lib/sys/terminal/stdio.ts";
import { oneLine } from "../../lib/text/printable.ts";
import { within } from "../../lib/time/clock.ts";
import { Checker } from "./check.ts";
import { DEFAULT_TRIES, definition } from "./options.ts";

export const command = defineCommand(definition, async ({ options, operands, log, confine }) => {
  if (operands.length > 1) throw new Failure("takes one host at most (try --help)");
  const family = chosenFamily(options);
  const host = { ...parseHost(operands[0] ?? "localhost"), family };
  // A name may yet come to resolve, but no wait mends an address.
  if (family && addressBytes(host.name) && familyOf(host.name) !== family) {
    throw new Failure(`${host.name}: not an IPv${family} address`);
  }
  const network = openNetwork(log);
  confine();
  exitOnSignals();

  const say = (line: string): void => {
    if (options.verbose) print(oneLine(line) + "\n");
    log.write("general", "info", line.trim());
  };
  const tries = options.tries ?? (options.timeout === undefined ? DEFAULT_TRIES : Infinity);
  const checker = new Checker(host, network, options["max-offset"]);
  let waitingFor: string | undefined = "no daemon has answered";
  const keepTrying = async (): Promise<void> => {
    for (let tried = 1;; tried++) {
      const found = await checker.obstacle();
      if (found && found !== waitingFor) say(`  ${found}`);
      waitingFor = found;
      if (!found || tried >= tries) return;
      // Never 0, or a port that refuses at once would leave no turn for signals and the deadline.
      await network.clock.sleep(Math.max(1, options.sleep * 1000));
    }
  };

  say("Waiting for ntpd to synchronize...");
  await (options.timeout === undefined ? keepTrying() : within(network.clock, options.timeout * 1000, keepTrying()));
  if (waitingFor === undefined) {
    say("OK!");
    return EXIT.success;
  }
  if (options.verbose) print("No!\nntpd did not synchronize.\n");
  throw new Failure(`gave up: ${waitingFor}`);
});
