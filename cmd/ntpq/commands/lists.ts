import type { QueryCommand } from "../../../lib/cli/shell/session.ts";
import { readInterfaces, readRestrictions } from "../../../lib/protocol/mode6/ordered_lists.ts";
import { interfaceRecord, interfaceTable, restrictionRecord, restrictionTable } from "../render/lists.ts";

export const listCommands: QueryCommand[] = [{
  names: ["ifstats"],
  help: "List the daemon's local addresses, with their packet counts; needs a key",
  async run(session) {
    const interfaces = await readInterfaces(session.askWithKey);
    return { text: () => interfaceTable(interfaces), json: () => interfaces.map(interfaceRecord) };
  },
}, {
  names: ["reslist"],
  help: "List the daemon's access rules; needs a key",
  async run(session) {
    const restrictions = await readRestrictions(session.askWithKey);
    return { text: () => restrictionTable(restrictions), json: () => restrictions.map(restrictionRecord) };
  },
}];
