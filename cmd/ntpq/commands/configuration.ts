/** Changing and saving a daemon's configuration. */
import { asFailure, Failure } from "../../../lib/base/failure.ts";
import { utf8 } from "../../../lib/base/text/bytes.ts";
import { statements } from "../../../lib/base/text/lines.ts";
import { joinLines, oneLine, printableLines } from "../../../lib/base/text/printable.ts";
import type { Report } from "../../../lib/cli/shell/command.ts";
import type { QueryCommand, Session } from "../../../lib/cli/shell/session.ts";
import { MAX_DATA_BYTES, OPCODE } from "../../../lib/protocol/mode6/message.ts";
import { readLines } from "../../../lib/sys/files/files.ts";

async function send(session: Session, opcode: number, data: string): Promise<string> {
  // NTPsec ends its answer with a NUL and leftovers.
  return (await session.askWithKey({ opcode, data })).data.split("\0")[0];
}

const succeeded = (answer: string): boolean => answer.startsWith("Config Succeeded");

async function configure(session: Session, [line]: string[]): Promise<Report> {
  const answer = printableLines(await send(session, OPCODE.configure, line)).replace(/\n$/, "");
  const column = Number(/^column (\d+) syntax error/.exec(answer)?.[1] ?? Infinity);
  const pointer = column <= line.length + 1 ? [oneLine(line), "_".repeat(column) + "^"] : [];
  return {
    text: () => joinLines([...pointer, answer]),
    json: () => ({ response: answer.trim() }),
    failure: succeeded(answer) ? undefined : new Failure(`${session.label}: the daemon rejected the configuration`),
  };
}

async function configureFromFile(session: Session, [path]: string[]): Promise<Report> {
  const lines = statements(readLines(path));
  // Before anything is sent, so that the daemon isn't left half configured.
  const tooLong = lines.find(({ text }) => utf8(text).length > MAX_DATA_BYTES);
  if (tooLong) throw new Failure(`${tooLong.place}: longer than the ${MAX_DATA_BYTES} bytes that a daemon takes`);
  const results: { line: number; text: string; response: string }[] = [];
  let failure: Failure | undefined;
  let ending = "Done sending file";
  for (const { number, text, place } of lines) {
    try {
      const response = printableLines(await send(session, OPCODE.configure, text)).trimEnd();
      results.push({ line: number, text, response });
      if (!succeeded(response)) failure ??= new Failure(`${place}: the daemon rejected this line`);
    } catch (error) {
      failure = asFailure(error);
      ending = `Line No: ${number} query failed: ${oneLine(text)}\nSubsequent lines not sent.`;
      break;
    }
  }
  const echoed = results.map(({ line, text, response }) => `Line No: ${line} ${response}: ${oneLine(text)}`);
  return {
    text: () => joinLines(["Sending configuration file, one line at a time.", ...echoed, ending]),
    json: () => results,
    failure,
  };
}

async function saveConfig(session: Session, [name]: string[]): Promise<Report> {
  const answer = printableLines(await send(session, OPCODE.saveConfig, name));
  const saved = answer.startsWith("Configuration saved");
  return {
    text: () => answer.replace(/\n?$/, "\n"),
    json: () => ({ response: answer.trim() }),
    failure: saved ? undefined : new Failure(`${session.label}: the daemon didn't save its configuration`),
  };
}

export const configurationCommands: QueryCommand[] = [
  {
    names: [":config"],
    usage: "LINE",
    help: "Send the rest of the line as configuration; needs a key",
    run: configure,
  },
  {
    names: ["config-from-file"],
    usage: "FILE",
    help: "Send each line of a file as configuration; needs a key",
    run: configureFromFile,
  },
  {
    names: ["saveconfig"],
    usage: "NAME",
    help: "Have classic ntpd save its configuration under this name; needs a key",
    run: saveConfig,
  },
];
