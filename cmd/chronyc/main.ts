import { asFailure, EXIT } from "../../lib/base/failure.ts";
import { joinLines } from "../../lib/base/text/printable.ts";
import { banner } from "../../lib/base/version.ts";
import { defineCommand, type Invocation } from "../../lib/cli/command.ts";
import { chosenFamily } from "../../lib/cli/options/common.ts";
import { wrap } from "../../lib/cli/options/help.ts";
import { CHRONY_SOCKET } from "../../lib/protocol/cmdmon/message.ts";
import { withChronySocket } from "../../lib/sys/network/chrony_socket.ts";
import { openNetwork } from "../../lib/sys/network/network.ts";
import { exitOnSignals } from "../../lib/sys/process/process.ts";
import { isTerminal, print } from "../../lib/sys/process/stdio.ts";
import { readLine } from "../../lib/sys/terminal/input.ts";
import { explain } from "./failures.ts";
import { definition } from "./options.ts";
import { isSocketPath, Session } from "./session.ts";
import { commandNamed, usageRows } from "./table.ts";

type Chronyc = Invocation<typeof definition.options>;

function openSession({ options, log }: Chronyc): Session {
  const hosts = options.host?.split(",").filter((host) => host) ?? [CHRONY_SOCKET, "localhost"];
  const socket = hosts.find(isSocketPath);
  const network = socket === undefined ? openNetwork(log) : withChronySocket(openNetwork(log), socket);
  const lookups = options.numeric ? "none" : "looked up";
  const names = options["source-names"] ? "configured" : lookups;
  return new Session(network, { hosts, port: options.port, family: chosenFamily(options), isCsv: options.csv, names });
}

function showHelp(): void {
  print(joinLines(usageRows().flatMap(([usage, help]) => [usage, ...wrap(help, 76).map((line) => `    ${line}`)])));
}

/** Says whether it worked. */
async function execute(session: Session, [name, ...words]: readonly string[]): Promise<boolean> {
  try {
    if (name === "help") showHelp();
    else if (await commandNamed(name).run(session, words) === false) return false;
    return true;
  } catch (error) {
    explain(asFailure(error), session);
    return false;
  }
}

async function* typedLines(): AsyncGenerator<string> {
  const prompt = isTerminal("stdin") && isTerminal("stdout") ? "chronyc> " : "";
  while (true) {
    print(prompt);
    const line = await readLine();
    if (line === undefined) return print(prompt && "\n");
    yield line;
  }
}

async function run(invocation: Chronyc): Promise<number> {
  const { options, operands } = invocation;
  if (options["show-version"]) {
    print(`${banner("chronyc")}\n`);
    return EXIT.success;
  }
  const session = openSession(invocation);
  invocation.confine();
  exitOnSignals();
  const given = options.multiple ? operands : [operands.join(" ")];
  let hasWorked = true;
  for await (const line of operands.length > 0 ? given : typedLines()) {
    const words = line.match(/\S+/g) ?? ["#"];
    if (/^[!;#%]/.test(words[0])) continue;
    if (["exit", "quit"].includes(words[0])) return EXIT.success;
    hasWorked = await execute(session, words);
    if (options["end-dot"]) print(".\n");
    if (!hasWorked && operands.length > 0) break;
  }
  return hasWorked ? EXIT.success : EXIT.failure;
}

export const command = defineCommand(definition, run);
