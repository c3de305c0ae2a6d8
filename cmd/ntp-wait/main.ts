import { EXIT, Failure } from "../../lib/base/failure.ts";
import { addressBytes, familyOf } from "../../lib/base/net/address.ts";
import { parseHost } from "../../lib/base/net/host.ts";
import { oneLine } from "../../lib/base/text/printable.ts";
import { within } from "../../lib/base/time/clock.ts";
import { defineCommand, type Invocation } from "../../lib/cli/command.ts";
import { chosenFamily } from "../../lib/cli/options/common.ts";
import { bindAdjtimex } from "../../lib/sys/clock/adjtimex.ts";
import { systemClock } from "../../lib/sys/clock/clock.ts";
import { withChronySocket } from "../../lib/sys/network/chrony_socket.ts";
import { openNetwork } from "../../lib/sys/network/network.ts";
import { exitOnSignals } from "../../lib/sys/process/process.ts";
import { forgo } from "../../lib/sys/process/rights.ts";
import { print } from "../../lib/sys/process/stdio.ts";
import { Checker } from "./check.ts";
import { kernelObstacle } from "./kernel.ts";
import { DEFAULT_TRIES, definition } from "./options.ts";

type NtpWait = Invocation<typeof definition.options>;
/** Says what is still to be waited for. */
type Look = () => string | undefined | Promise<string | undefined>;

function lookAtKernel({ options, operands }: NtpWait): Look {
  if (operands.length > 0) throw new Failure("--kernel takes no host");
  const adjtimex = bindAdjtimex();
  forgo("net");
  return () => kernelObstacle(adjtimex, options["max-offset"]);
}

function lookAtDaemon({ options, operands, log }: NtpWait): Look {
  if (operands.length > 1) throw new Failure("takes one host at most (try --help)");
  const family = chosenFamily(options);
  const host = { ...parseHost(operands[0] ?? "localhost"), family };
  // A name may yet come to resolve, but no wait mends an address.
  if (family && addressBytes(host.name) && familyOf(host.name) !== family) {
    throw new Failure(`${host.name}: not an IPv${family} address`);
  }
  const checker = new Checker(host, withChronySocket(openNetwork(log)), options["max-offset"]);
  return () => checker.obstacle();
}

async function run(invocation: NtpWait): Promise<number> {
  const { options, log } = invocation;
  const look = (options.kernel ? lookAtKernel : lookAtDaemon)(invocation);
  invocation.confine();
  exitOnSignals();

  const subject = options.kernel ? "the kernel's clock" : "ntpd";
  const say = (line: string): void => {
    if (options.verbose) print(oneLine(line) + "\n");
    log.write("general", "info", line.trim());
  };
  const tries = options.tries ?? (options.timeout === undefined ? DEFAULT_TRIES : Infinity);
  let waitingFor: string | undefined = "no daemon has answered";
  const keepTrying = async (): Promise<void> => {
    for (let tried = 1;; tried++) {
      const found = await look();
      if (found && found !== waitingFor) say(`  ${found}`);
      waitingFor = found;
      if (!found || tried >= tries) return;
      // Never 0, or a port that refuses at once would leave no turn for signals and the deadline.
      await systemClock.sleep(Math.max(1, options.sleep * 1000));
    }
  };

  say(`Waiting for ${subject} to synchronize...`);
  await (options.timeout === undefined ? keepTrying() : within(systemClock, options.timeout * 1000, keepTrying()));
  if (waitingFor === undefined) {
    say("OK!");
    return EXIT.success;
  }
  if (options.verbose) print(`No!\n${subject} did not synchronize.\n`);
  throw new Failure(`gave up: ${waitingFor}`);
}

export const command = defineCommand(definition, run);
