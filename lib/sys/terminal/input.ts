/** Lines from standard input. */
import { Failure } from "../../base/failure.ts";
import { LIMITS } from "../../base/limits.ts";
import { systemCause } from "../errors.ts";

const decoder = new TextDecoder();
let unread = "";

/** Undefined at the end of the input. */
export async function readLine(): Promise<string | undefined> {
  const buffer = new Uint8Array(4096);
  while (!unread.includes("\n")) {
    if (unread.length > LIMITS.lineLength) {
      throw new Failure(`standard input: a line is longer than ${LIMITS.lineLength} characters`);
    }
    const count = await Deno.stdin.read(buffer).catch((error) => {
      throw new Failure(`standard input: ${systemCause(error)}`);
    });
    if (count === null && unread === "") return undefined;
    unread += count === null ? "\n" : decoder.decode(buffer.subarray(0, count), { stream: true });
  }
  const end = unread.indexOf("\n");
  const line = unread.slice(0, end);
  unread = unread.slice(end + 1);
  return line.replace(/\r$/, "");
}
