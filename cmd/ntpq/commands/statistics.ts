import type { Ask } from "../../../lib/control/client.ts";
import { ERROR_CODE, Refusal, unlessRefused } from "../../../lib/control/errors.ts";
import { olderNames } from "../../../lib/control/meanings.ts";
import { OPCODE } from "../../../lib/control/message.ts";
import type { Reply } from "../../../lib/control/reassembly.ts";
import { parseVariables } from "../../../lib/control/variables.ts";
import { readingRecord } from "../render/records.ts";
import { statisticsText } from "../render/statistics.ts";
import { addressesIn, type Reading } from "../render/variables.ts";
import { associationId, type QueryCommand } from "./command.ts";
import { type Display, DISPLAYS } from "./displays.ts";

/** One unknown name fails a whole read. So: classic's names, then NTPsec's, and then each name on its own. */
async function readKnown(ask: Ask, association: number, { rows, perPeer }: Display): Promise<Reply[]> {
  const read = (names: string): Promise<Reply | undefined> =>
    ask({ opcode: OPCODE.readVariables, association, data: names }).catch(unlessRefused(ERROR_CODE.unknownVariable));
  const namesWithout = (dialect?: string): string[] => [
    ...rows.filter(([, , only]) => !only || only !== dialect).map(([name]) => name),
    ...perPeer ? ["srcport", "dstport"] : [],
  ];
  for (const names of new Set([namesWithout("ntpsec").join(), namesWithout("classic").join()])) {
    const reply = await read(names);
    if (reply) return [reply];
  }
  const everyName = namesWithout().flatMap((name) => [name, ...olderNames(perPeer ? "peer" : "system", name)]);
  const replies = (await Promise.all(everyName.map(read))).filter((reply) => reply !== undefined);
  if (replies.length === 0) throw new Refusal(ERROR_CODE.unknownVariable, association);
  return replies;
}

export const statisticsCommands: QueryCommand[] = DISPLAYS.map((display) => ({
  names: [display.name],
  usage: display.perPeer && "ASSOCIATION",
  help: display.help,
  extension: display.name === "ntsinfo" || undefined,
  async run(session, [word]) {
    const association = await associationId(session, word, { orSystem: !display.perPeer });
    const replies = await readKnown(session.ask, association, display);
    const reading: Reading = {
      association,
      subject: display.perPeer ? "peer" : "system",
      status: replies[0].status,
      variables: replies.flatMap(({ data }) => parseVariables(data)),
    };
    const style = await session.style(session.context.json ? [] : addressesIn(reading.variables, true));
    return { text: () => statisticsText(display, reading, style), json: () => readingRecord(reading) };
  },
}));
