/** Runs one line, and gives what is to be printed for it. */
import { asFailure, type Failure } from "../../base/failure.ts";
import { jsonLine } from "../../base/text/printable.ts";
import { Refusal } from "../../protocol/mode6/errors.ts";
import { PrivateRefusal } from "../../protocol/mode7/message.ts";
import { redirectTo } from "../../sys/files/files.ts";
import { BadArgument, Mistake, PASSWORD_COMMAND, type Report } from "./command.ts";
import { parseStatement } from "./command_line.ts";
import type { Session } from "./session.ts";

export interface Result {
  stdout: string;
  /** Lines for standard error. Those marked as classic's go without the program's name. */
  complaints: { message: string; classic: boolean }[];
  failed: boolean;
  /** Where its output went. Left out if it never ran. */
  wentTo?: "stdout" | "elsewhere";
}

function jsonFor({ host }: Session, line: string, report?: Report, failure?: Failure): string {
  const command = PASSWORD_COMMAND.test(line) ? "passwd" : line.trim();
  return jsonLine({
    host,
    command,
    ...failure ? { error: failure.message, partial: report?.json() } : { data: report!.json() },
  });
}

export function failedResult(session: Session, line: string, failure: Failure): Result {
  if (session.context.json) return { stdout: jsonFor(session, line, undefined, failure), complaints: [], failed: true };
  const classic = [Refusal, PrivateRefusal, Mistake].some((kind) => failure instanceof kind);
  const prefix = failure instanceof Refusal ? session.serverPrefix : "";
  return {
    stdout: "",
    complaints: [{ message: classic ? `${prefix}***${failure.message}` : failure.message, classic }],
    failed: true,
  };
}

export async function execute(session: Session, line: string): Promise<Result> {
  let wentTo: Result["wentTo"];
  let file: ReturnType<typeof redirectTo> | undefined;
  try {
    const statement = parseStatement(line, session.context.language);
    if (!statement) return { stdout: "", complaints: [], failed: false };
    if (statement.file) file = redirectTo(statement.file);
    wentTo = file || statement.silent ? "elsewhere" : "stdout";
    session.beginCommand();
    const report = await statement.command.run(session, statement.args);
    const output = session.context.json ? jsonFor(session, line, report, report.failure) : report.text();
    file?.write(output);
    const complaints = [
      ...statement.extra.map((arg) => ({ message: `***Extra arg \`${arg}' ignored`, classic: true })),
      ...report.failure ? failedResult(session, line, report.failure).complaints : [],
    ];
    return { stdout: wentTo === "stdout" ? output : "", complaints, failed: Boolean(report.failure), wentTo };
  } catch (error) {
    return {
      ...failedResult(session, line, asFailure(error)),
      wentTo: error instanceof BadArgument ? undefined : wentTo,
    };
  } finally {
    file?.close();
  }
}
