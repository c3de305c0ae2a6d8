/** Reading variables of which a daemon may lack some. One unknown name fails a whole read. */
import type { Ask } from "./client.ts";
import { ERROR_CODE, Refusal, unlessRefused } from "./errors.ts";
import { olderNames } from "./meanings.ts";
import { OPCODE } from "./message.ts";
import type { Reply } from "./reassembly.ts";

/** It tries each of the `likely` lists, and then every name on its own. */
export async function readKnown(
  ask: Ask,
  association: number,
  names: readonly string[],
  likely = [names],
): Promise<Reply[]> {
  const read = (data: string): Promise<Reply | undefined> =>
    ask({ opcode: OPCODE.readVariables, association, data }).catch(unlessRefused(ERROR_CODE.unknownVariable));
  for (const list of new Set(likely.map((each) => each.join()))) {
    const reply = await read(list);
    if (reply) return [reply];
  }
  const everyName = names.flatMap((name) => [name, ...olderNames(association === 0 ? "system" : "peer", name)]);
  const replies = (await Promise.all(everyName.map(read))).filter((reply) => reply !== undefined);
  if (replies.length === 0) throw new Refusal(ERROR_CODE.unknownVariable, association);
  return replies;
}
