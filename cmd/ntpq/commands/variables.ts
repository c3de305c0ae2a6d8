/** Reading and writing variables, by name or through the session's list. */
import { asFailure } from "../../../lib/base/failure.ts";
import { joinLines, printableLines } from "../../../lib/base/text/printable.ts";
import { associationId, knownAssociations } from "../../../lib/cli/shell/associations.ts";
import { Mistake, type Report, said } from "../../../lib/cli/shell/command.ts";
import type { QueryCommand, Session } from "../../../lib/cli/shell/session.ts";
import { OPCODE } from "../../../lib/protocol/mode6/message.ts";
import type { Reply } from "../../../lib/protocol/mode6/reassembly.ts";
import { encodeVariables, parseVariables, type Variable } from "../../../lib/protocol/mode6/variables.ts";
import { readingRecord } from "../render/records.ts";
import { addressesIn, cookedText, type Reading, statusLine } from "../render/variables.ts";

type List = ReadonlyMap<string, string>;

const listOf = (words: string[]): List => new Map(words.flatMap(parseVariables));

async function report(
  session: Session,
  reading: Reading,
  reply: Reply,
  quiet: boolean,
  ifEmpty: string,
): Promise<Report> {
  const { raw } = session.settings;
  const style = await session.style(raw || session.context.json ? [] : addressesIn(reading.variables));
  const heading = quiet ? "" : statusLine(reading, raw);
  const body = (): string => raw ? printableLines(reply.data) : cookedText(reading, style);
  return {
    text: () => session.serverPrefix + (reply.data === "" ? ifEmpty + "\n" : heading + body()),
    json: () => readingRecord(reading),
  };
}

function readingOf(association: number, { status, data }: Reply, clock = false): Reading {
  const owner = association === 0 ? "system" : "peer";
  return { association, subject: clock ? "clock" : owner, status, variables: parseVariables(data) };
}

async function read(session: Session, association: number, list: List, clock = false): Promise<Report> {
  const opcode = clock ? OPCODE.readClock : OPCODE.readVariables;
  const reply = await session.ask({ opcode, association, data: encodeVariables(list) });
  const kind = clock ? " clock" : "";
  const ifEmpty = association
    ? `No information returned for${kind} association ${association}`
    : `No system${kind} variables returned`;
  return report(
    session,
    readingOf(association, reply, clock),
    reply,
    list.size > 0 && !session.settings.oldRv,
    ifEmpty,
  );
}

async function write(session: Session, association: number, list: List): Promise<Report> {
  const reply = await session.askWithKey({ opcode: OPCODE.writeVariables, association, data: encodeVariables(list) });
  return report(session, readingOf(association, reply), reply, false, "done! (no data returned)");
}

/** All are asked for at once. As in classic, the output ends at the first that fails. */
async function readRange(session: Session, ends: string[], list: List, separator: string): Promise<Report> {
  const positions: number[] = [];
  for (const word of ends) {
    const id = await associationId(session, word, { orSystem: false });
    positions.push((await knownAssociations(session)).findIndex((association) => association.id === id));
    if (positions.includes(-1)) throw new Mistake(`Association ID ${id} not found in list`);
  }
  const range = session.associations.slice(Math.min(...positions), Math.max(...positions) + 1);
  const outcomes = await Promise.allSettled(range.map(({ id }) => read(session, id, list)));
  const reports: Report[] = [];
  const joined: Report = {
    text: () => reports.map((each) => each.text()).join(separator),
    json: () => reports.map((each) => each.json()),
  };
  for (const outcome of outcomes) {
    if (outcome.status === "rejected") return { ...joined, failure: asFailure(outcome.reason) };
    reports.push(outcome.value);
  }
  return joined;
}

function showList({ variables }: Session, text: boolean): Report {
  const line = ([name, value]: Variable): string => `${name}=${value}`;
  const shown = joinLines([...variables].map(line)) || "No variables on list\n";
  return { text: () => text ? shown : "", json: () => Object.fromEntries(variables) };
}

export const variableCommands: QueryCommand[] = [{
  names: ["readvar", "rv"],
  usage: "[ASSOCIATION] [NAME...]",
  help: "Read a peer's variables, or the system's for association 0",
  run: async (session, [id, ...names]) => read(session, await associationId(session, id), listOf(names)),
}, {
  names: ["readlist", "rl"],
  usage: "[ASSOCIATION]",
  help: "As readvar, for the variables on the list",
  run: async (session, [id]) => read(session, await associationId(session, id), session.variables),
}, {
  names: ["mreadvar", "mrv"],
  usage: "FIRST LAST [NAME...]",
  help: "As readvar, for a range of associations",
  run: (session, [first, last, ...names]) =>
    readRange(session, [first, last], names.length ? listOf(names) : session.variables, ""),
}, {
  names: ["mreadlist", "mrl"],
  usage: "FIRST LAST",
  help: "As readlist, for a range of associations",
  run: (session, ends) => readRange(session, ends, session.variables, "\n"),
}, {
  names: ["clockvar", "cv"],
  usage: "[ASSOCIATION] [NAME...]",
  help: "Read a reference clock's variables",
  run: async (session, [id, ...names]) => read(session, await associationId(session, id), listOf(names), true),
}, {
  names: ["clocklist", "cl"],
  usage: "[ASSOCIATION]",
  help: "As clockvar, for the variables on the list",
  run: async (session, [id]) => read(session, await associationId(session, id), session.variables, true),
}, {
  names: ["writevar"],
  usage: "ASSOCIATION NAME=VALUE...",
  help: "Write variables; needs a key",
  run: async (session, [id, ...pairs]) => write(session, await associationId(session, id), listOf(pairs)),
}, {
  names: ["writelist"],
  usage: "[ASSOCIATION]",
  help: "Write the variables on the list; needs a key",
  run: async (session, [id]) => write(session, await associationId(session, id), session.variables),
}, {
  names: ["addvars"],
  usage: "NAME[=VALUE]...",
  help: "Put variables on the list, or change their values",
  run(session, pairs) {
    for (const [name, value] of listOf(pairs)) session.variables.set(name, value);
    return showList(session, false);
  },
}, {
  names: ["rmvars"],
  usage: "NAME...",
  help: "Take variables off the list",
  run(session, names) {
    const [missing] = [...listOf(names).keys()].filter((name) => !session.variables.delete(name));
    if (missing) throw new Mistake(`Variable \`${missing}' not found`);
    return showList(session, false);
  },
}, {
  names: ["clearvars"],
  help: "Empty the list",
  run({ variables }) {
    variables.clear();
    return said("", {});
  },
}, {
  names: ["showvars"],
  help: "Show the list",
  run: (session) => showList(session, true),
}];
