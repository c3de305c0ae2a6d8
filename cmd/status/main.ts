import { EXIT, Failure } from "../../lib/base/failure.ts";
import { hostLabel, parseHost } from "../../lib/base/net/host.ts";
import { jsonLine } from "../../lib/base/text/printable.ts";
import { defineCommand, type Invocation } from "../../lib/cli/command.ts";
import { chosenFamily } from "../../lib/cli/options/common.ts";
import { askKernel, bindAdjtimex } from "../../lib/sys/clock/adjtimex.ts";
import { isLinux } from "../../lib/sys/libc.ts";
import { withChronySocket } from "../../lib/sys/network/chrony_socket.ts";
import { openNetwork } from "../../lib/sys/network/network.ts";
import { exitOnSignals } from "../../lib/sys/process/process.ts";
import { forgo } from "../../lib/sys/process/rights.ts";
import { print } from "../../lib/sys/process/stdio.ts";
import { adviceOn } from "./advice.ts";
import { inquire, statusOfKernel } from "./inquiry.ts";
import { definition, NOTHING_TO_ASK } from "./options.ts";
import { recordOf, screenOf } from "./render.ts";
import { isSynchronized } from "./status.ts";

async function run({ options, operands, log, confine }: Invocation<typeof definition.options>): Promise<number> {
  if (operands.length > 1) throw new Failure("takes one host at most (try --help)");
  const host = { ...parseHost(operands[0] ?? "localhost"), family: chosenFamily(options) };
  const kernel = operands.length === 0 && isLinux ? askKernel(bindAdjtimex()) : undefined;
  const network = withChronySocket(openNetwork(log));
  forgo("clock");
  confine();
  exitOnSignals();

  const found = await inquire(host, network, options.timeout * 1000);
  const status = found instanceof Failure && kernel ? statusOfKernel(kernel) : found;
  if (status instanceof Failure) {
    if (options.json) print(jsonLine({ host: hostLabel(host), synchronized: null, error: status.message }));
    throw new Failure(status.message, NOTHING_TO_ASK);
  }
  const advice = adviceOn(status);
  print(options.json ? jsonLine(recordOf(hostLabel(host), status, advice)) : screenOf(status, advice));
  return isSynchronized(status) ? EXIT.success : EXIT.failure;
}

export const command = defineCommand(definition, run);
