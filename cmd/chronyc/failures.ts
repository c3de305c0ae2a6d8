/** A failure, as chronyc tells it: the daemon's part as a numbered line of the output, and the rest as a message. */
import type { Failure } from "../../lib/base/failure.ts";
import { Unreachable } from "../../lib/base/net/network.ts";
import { oneLine } from "../../lib/base/text/printable.ts";
import { BadReply, Refused, STATUS } from "../../lib/protocol/cmdmon/message.ts";
import { Refusal, Timeout } from "../../lib/protocol/mode6/errors.ts";
import { isTerminal, print, printError } from "../../lib/sys/process/stdio.ts";
import { NoDaemon, type Session } from "./session.ts";

/** Scripts match these lines, so they are chrony's. */
const STATUS_LINES: Readonly<Record<number, string>> = {
  [STATUS.failed]: "500 Failure",
  [STATUS.unauthorized]: "501 Not authorised",
  [STATUS.invalid]: "502 Invalid command",
  [STATUS.noSuchSource]: "503 No such source",
  [STATUS.alreadyKnown]: "511 Source already present",
  [STATUS.tooManySources]: "512 Too many sources present",
  [STATUS.badVersion]: "517 Protocol version mismatch",
  [STATUS.badLength]: "518 Packet length mismatch",
  [STATUS.inactive]: "519 Client logging is not active in the daemon",
  [STATUS.invalidName]: "521 Invalid name",
};

function lineFor(failure: Failure): string | undefined {
  if (failure instanceof Refused) return STATUS_LINES[failure.code] ?? "520 Got unexpected error from daemon";
  if (failure instanceof Refusal) return STATUS_LINES[STATUS.unauthorized];
  if (failure instanceof BadReply) return "508 Bad reply from daemon";
  return [NoDaemon, Timeout, Unreachable].some((kind) => failure instanceof kind)
    ? "506 Cannot talk to daemon"
    : undefined;
}

export function explain(failure: Failure, session: Session): void {
  const line = lineFor(failure);
  const hint = failure instanceof Refused ? failure.hint : failure.message;
  if (line) print(`${line}\n`);
  if (line && !(failure instanceof Refused)) session.forgetDaemon();
  // A script that joins both streams gets what chrony's would give it.
  if (hint && (!line || isTerminal("stderr"))) printError(`chronyc: ${oneLine(hint)}\n`);
}
