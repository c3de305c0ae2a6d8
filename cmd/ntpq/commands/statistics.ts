import { associationId } from "../../../lib/cli/shell/associations.ts";
import type { QueryCommand } from "../../../lib/cli/shell/session.ts";
import { readKnown } from "../../../lib/protocol/mode6/known.ts";
import { parseVariables } from "../../../lib/protocol/mode6/variables.ts";
import { readingRecord } from "../render/records.ts";
import { statisticsText } from "../render/statistics.ts";
import { addressesIn, type Reading } from "../render/variables.ts";
import { type Display, DISPLAYS } from "./displays.ts";

function namesWithout({ rows, perPeer }: Display, dialect?: string): string[] {
  return [
    ...rows.filter(([, , only]) => !only || only !== dialect).map(([name]) => name),
    ...perPeer ? ["srcport", "dstport"] : [],
  ];
}

export const statisticsCommands: QueryCommand[] = DISPLAYS.map((display) => ({
  names: [display.name],
  usage: display.perPeer && "ASSOCIATION",
  help: display.help,
  extension: display.name === "ntsinfo" || undefined,
  async run(session, [word]) {
    const association = await associationId(session, word, { orSystem: !display.perPeer });
    const likely = [namesWithout(display, "ntpsec"), namesWithout(display, "classic")];
    const replies = await readKnown(session.ask, association, namesWithout(display), likely);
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
