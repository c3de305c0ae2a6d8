/** The two passwords, from an option, a file or a prompt. */
import { Failure } from "../../lib/base/failure.ts";
import { rawLines, requireKnownEncoding, textLines } from "../../lib/base/text/lines.ts";
import { readBytes } from "../../lib/sys/files/files.ts";
import { isTerminal } from "../../lib/sys/process/stdio.ts";
import { ask, openTerminal } from "../../lib/sys/terminal/keyboard.ts";
import type { Keygen } from "./options.ts";

function passwordIn(path: string): string {
  const bytes = readBytes(path);
  const [line, extra] = textLines(bytes, path);
  if (!line) throw new Failure(`${path}: the file holds no password`);
  if (extra) throw new Failure(`${extra.place}: a password file must have only one line`);
  requireKnownEncoding(line);
  if (!rawLines(bytes)[line.number - 1].includes(line.text)) {
    throw new Failure(`${line.place}: the password has a tab or an unusual space in it`);
  }
  return line.text;
}

/** Twice at a terminal, because a slip of the finger would lock the new keys for good. */
async function askFor(name: string): Promise<string> {
  openTerminal();
  const password = await ask(`${name}: `, { echo: false });
  if (password === "") throw new Failure("no password was given");
  if (isTerminal("stdin") && await ask(`${name} again: `, { echo: false }) !== password) {
    throw new Failure("the two passwords differ");
  }
  return password;
}

async function passwordFrom(name: string, given?: string, path?: string, asks?: boolean): Promise<string | undefined> {
  if (asks) return await askFor(name);
  return path === undefined ? given : passwordIn(path);
}

/** Call it during setup. */
export async function readPasswords(options: Keygen["options"]): Promise<{ own?: string; exported?: string }> {
  return {
    own: await passwordFrom("Password", options.password, options["password-file"], options["ask-password"]),
    exported: await passwordFrom(
      "Export password",
      options["export-passwd"],
      options["export-passwd-file"],
      options["ask-export-passwd"],
    ),
  };
}
