/** What the holder of the control key may change: `:config` and `writevar`. */
import { asFailure, Failure } from "../../../base/failure.ts";
import { hostLabel } from "../../../base/net/host.ts";
import type { Answer } from "../../../protocol/mode6/answers.ts";
import { ERROR_CODE } from "../../../protocol/mode6/errors.ts";
import { parseVariables, unquote } from "../../../protocol/mode6/variables.ts";
import { type Config, type ConfigDraft, safetyOf } from "../../config/config.ts";
import { keyOfSource } from "../../config/difference.ts";
import { DIRECTIVES } from "../../config/directives.ts";
import { ConfigReader } from "../../config/reader.ts";
import { revised, unpeerLine } from "../../config/revision.ts";
import { joinWords, splitDirectives } from "../../config/words.ts";
import { driverAt } from "../../refclocks/driver.ts";
import { isDuplicate } from "../../snapshot/peer.ts";
import { configurationNotes, interfaceNotes, keyFindings } from "../config_notes.ts";
import type { Monitored } from "./monitored.ts";
import { isBuiltIn } from "./system_variables.ts";
import { said } from "./table.ts";

/** Options that name a file, which must not be chosen from afar. */
const FILE_OPTIONS = ["file", "path", "ppspath", "ca"];

function refuseIfFileOnly([name, ...rest]: readonly string[], { sources }: Config): void {
  const word = Object.hasOwn(DIRECTIVES, name) && DIRECTIVES[name].fileOnly
    ? name
    : rest.find((each) => FILE_OPTIONS.includes(each));
  const addsDevice = name !== "refclock" &&
    sources.some(({ kind, host }) => kind === "refclock" && driverAt(host.name).open);
  if (addsDevice) throw new Failure("a reference clock can be given only in the configuration file");
  if (word) throw new Failure(`"${word}" can be given only in the configuration file`);
}

/** `unpeer` also takes an association's ID, or the address that a name led to. Returns the words that are left to do. */
function resolveUnpeer(words: string[], draft: ConfigDraft, { snapshot, removeSource }: Monitored): string[] {
  if (!["unpeer", "unconfig"].includes(words[0]) || words.length !== 2) return words;
  const peer = snapshot().sources.find(({ peer: { id, label } }) => [String(id), label].includes(words[1]))?.peer;
  if (!peer) return words;
  if (peer.foundBy !== undefined) removeSource(peer.id);
  else if (words[1] === hostLabel(peer.config.host)) return words;
  else unpeerLine(draft, peer.config);
  return [];
}

const NO_FILES = { readLines: () => [] };

/** What the words alone would set, if they can be read. */
function triedAlone(words: readonly string[]): Config {
  const reader = new ConfigReader(NO_FILES);
  reader.readDirective(words, "");
  return reader.finish();
}

function refuseIfFutile(words: readonly string[], { tinker, variables, lines }: Config, { world }: Monitored): void {
  const isWellFormed = lines.length > 0;
  if (isWellFormed && words[0] === "enable" && words.includes("ntp") && !world.control) {
    throw new Failure('the daemon was started without clock control, so "enable ntp" needs a restart');
  }
  if (tinker.freq !== undefined) throw new Failure('"tinker freq" is read only at the start');
  const builtIn = variables.find(({ name }) => isBuiltIn(name));
  if (builtIn) throw new Failure(`"${builtIn.name}" is one of the daemon's own variables`);
}

/** A line for a host that is a source already takes the old line's place. Returns the directives that remove that. */
function makingRoom({ sources: [source] }: Config, { sources }: Config): string[][] {
  if (!source) return [];
  const host = hostLabel(source.host);
  const all = sources.filter((each) => hostLabel(each.host) === host);
  const old = all.filter((each) => each.kind === source.kind && each.host.family === source.host.family);
  if (old.length === 0 || old.some((each) => keyOfSource(each) === keyOfSource(source))) return [];
  if (safetyOf(old[0]) > safetyOf(source)) {
    throw new Failure(`${host} is a source already, with more authentication; give that too, or "unpeer" it first`);
  }
  // Other lines for the host, or a clock's fudge, would be lost with it.
  if (all.length > 1 || source.kind === "refclock") throw new Failure(`${host} is a source already; "unpeer" it first`);
  return [["unpeer", host]];
}

function notesOn({ snapshot, server }: Monitored): string[] {
  const { config, sources } = snapshot();
  const findings = [
    ...keyFindings(config, server.keys),
    ...configurationNotes(config),
    ...interfaceNotes(config, server.interfaces.all),
  ];
  const duplicates = sources.map(({ peer }) => peer).filter(isDuplicate);
  return [
    ...findings.map(({ text }) => text),
    ...duplicates.map(({ config, rejection }) => `${hostLabel(config.host)} is not used: ${rejection!.reason}`),
  ];
}

export function configure(daemon: Monitored, text: string, sender: string): Answer {
  const reader = new ConfigReader(NO_FILES, daemon.snapshot().config);
  const complaints: string[] = [];
  const oldNotes = notesOn(daemon);
  for (const words of text.split(/[\r\n]+/).flatMap(splitDirectives)) {
    daemon.world.log("general", "notice", `${sender} says: ${words[0] === "crypto" ? "crypto ..." : joinWords(words)}`);
    try {
      const alone = triedAlone(words);
      refuseIfFileOnly(words, alone);
      refuseIfFutile(words, alone, daemon);
      const directives = [...makingRoom(alone, reader.draft), resolveUnpeer(words, reader.draft, daemon)];
      for (const each of directives) if (each.length > 0) reader.readDirective(each, `ntpq from ${sender}`);
    } catch (error) {
      complaints.push(asFailure(error).message);
    }
  }
  daemon.configure(reader.finish(), reader.resets);
  const { notes = [], faults = [] } = Object.groupBy(
    reader.findings,
    ({ level }) => level === "note" ? "notes" : "faults",
  );
  complaints.push(...faults.map(({ text }) => text));
  if (complaints.length > 0) return said(complaints.join("; "));
  // A line that only repeats what holds has done what it says.
  const remarks = notes.map(({ text }) => text).filter((text) => !text.startsWith("it repeats"));
  remarks.push(...notesOn(daemon).filter((note) => !oldNotes.includes(note)));
  return said(remarks.length > 0 ? `Config Succeeded, but ${remarks.join("; ")}` : "Config Succeeded");
}

/** As in classic, only those that `setvar` made can be written. */
export function writeVariables(daemon: Monitored, request: string): Answer {
  const { config } = daemon.snapshot();
  const given = new Map(parseVariables(request));
  const names = [...given.keys()];
  if (names.some(isBuiltIn)) return { error: ERROR_CODE.permission };
  if (!names.every((name) => config.variables.some((each) => each.name === name))) {
    return { error: ERROR_CODE.unknownVariable };
  }
  daemon.configure(revised(config, ({ variables }) => {
    for (const each of variables) if (given.has(each.name)) each.value = unquote(given.get(each.name)!);
  }));
  return { status: 0, data: "" };
}
