/** Commands from standard input: a pipe's, or a person's at a prompt. */
import { asFailure, EXIT } from "../../base/failure.ts";
import { onSignal } from "../../sys/process/process.ts";
import { isTerminal, printError } from "../../sys/process/stdio.ts";
import { readLine } from "../../sys/terminal/input.ts";
import { LineEditor } from "../../sys/terminal/line_editor.ts";
import { PASSWORD_COMMAND } from "./command.ts";
import { execute, failedResult } from "./execute.ts";
import type { Language } from "./language.ts";
import { Printer } from "./printer.ts";
import { type RunContext, Session } from "./session.ts";

function completions(line: string, names: readonly string[]): [candidates: string[], word: string] {
  const word = /^\s*(?:(?:help|\?)\s+)?(\S*)$/.exec(line)?.[1];
  return word === undefined ? [[], ""] : [names.filter((name) => name.startsWith(word)).sort(), word];
}

/** Call it during setup. */
export function openCommandInput(
  { program, names }: Language<Session>,
  alwaysPrompt: boolean,
): { next(): Promise<string | undefined>; atTerminal: boolean } {
  const prompt = `${program}> `;
  if (isTerminal("stdin") && isTerminal("stderr")) {
    const complete = (line: string): ReturnType<typeof completions> => completions(line, names);
    const editor = new LineEditor({ prompt, complete, isPrivate: (line) => PASSWORD_COMMAND.test(line) });
    return { next: () => editor.read(), atTerminal: true };
  }
  const next = (): Promise<string | undefined> => {
    if (alwaysPrompt) printError(prompt);
    return readLine();
  };
  return { next, atTerminal: false };
}

export async function runPrompt(
  context: RunContext,
  host: string,
  presetLines: string[],
  input: ReturnType<typeof openCommandInput>,
): Promise<number> {
  const session = new Session(context, false);
  const printer = new Printer(context);
  await session.open(host).catch((error) => printer.print(failedResult(session, `host ${host}`, asFailure(error))));
  if (input.atTerminal) onSignal("SIGINT", () => session.interrupt());
  while (!context.stopped) {
    const line = presetLines.shift() ?? await input.next();
    if (line === undefined) break;
    printer.print(await execute(session, line));
    context.keyring.forgetAnswers();
  }
  // A person has seen each error already.
  return input.atTerminal ? EXIT.success : printer.status;
}
