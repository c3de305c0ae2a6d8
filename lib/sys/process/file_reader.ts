/**
 * A second process that keeps root to do one thing: read a few named files when the daemon asks. A renewed key is often
 * a new file that only root may read.
 */
import { asFailure, Failure } from "../../base/failure.ts";
import { concat, utf8, viewOf } from "../../base/text/bytes.ts";
import type { Files } from "../../daemon/world/world.ts";
import { fixedBuffer } from "../libc.ts";
import { ChildProcess } from "./child_process.ts";
import { onSignal, variable } from "./process.ts";
import { writeAll } from "./stdio.ts";

const MARK = "NTPBOX_FILE_READER";
/** An answer is one of these, a length, and so many bytes. */
const KIND = { content: 0, missing: 1, failure: 2 };
const HEAD_BYTES = 5;
const PATIENCE_SECONDS = 10;

export const isFileReader = (): boolean => variable(MARK) !== undefined;

function answerTo(read: () => Uint8Array | undefined): [kind: number, body: Uint8Array] {
  try {
    const bytes = read();
    return bytes ? [KIND.content, bytes] : [KIND.missing, new Uint8Array()];
  } catch (error) {
    return [KIND.failure, utf8(asFailure(error).message)];
  }
}

/** A question is one byte, the file's place in `paths`. It returns when the daemon has gone. */
export function serveFiles(paths: readonly string[], files: Files): void {
  onSignal("SIGHUP", () => {});
  for (const question = new Uint8Array(1); Deno.stdin.readSync(question) === 1 && question[0] < paths.length;) {
    const [kind, body] = answerTo(() => files.read(paths[question[0]]));
    const head = new Uint8Array(HEAD_BYTES).fill(kind);
    viewOf(head).setUint32(1, body.length);
    writeAll(Deno.stdout, concat(head, body));
  }
}

/** Call it during setup. What it returns reads `paths` through the second process, and any other file as `read` does. */
export function startFileReader(paths: readonly string[], read: Files["read"]): Files["read"] {
  const child = new ChildProcess(MARK, [0, 1]);
  let isAlive = true;
  const take = (length: number): Uint8Array | undefined => {
    const bytes = fixedBuffer(length);
    isAlive &&= child.read(bytes, PATIENCE_SECONDS) === "read";
    return isAlive ? bytes : undefined;
  };
  return (path) => {
    if (!isAlive || !paths.includes(path)) return read(path);
    child.write(Uint8Array.of(paths.indexOf(path)));
    const head = take(HEAD_BYTES);
    const body = head && take(viewOf(head).getUint32(1));
    if (!head || !body) return read(path);
    if (head[0] === KIND.failure) throw new Failure(new TextDecoder().decode(body));
    return head[0] === KIND.content ? body : undefined;
  };
}
