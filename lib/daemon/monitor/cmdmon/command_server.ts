/** Answers chronyc: who may ask what, and which part answers. No reply is longer than its request. */
import { addressBytes, isLoopback } from "../../../base/net/address.ts";
import { banner } from "../../../base/version.ts";
import * as changes from "../../../protocol/cmdmon/changes.ts";
import {
  answerRequest,
  type Command,
  decodeRequest,
  encodeRefusal,
  isCurrentVersion,
  Refused,
  STATUS,
} from "../../../protocol/cmdmon/message.ts";
import * as reports from "../../../protocol/cmdmon/reports.ts";
import { isAllowed } from "../../config/allow_rules.ts";
import { wordsOf } from "../../server/address_words.ts";
import { Visitors } from "../../server/visitors.ts";
import type { Snapshot } from "../../snapshot/snapshot.ts";
import type { Reading } from "../../world/kernel_clock.ts";
import { randomSeed } from "../../world/world.ts";
import { reasonFor, systemReason } from "../reasons.ts";
import { addSource, deleteSource, followRoutes, tellSources } from "./changes.ts";
import { clientPage, serverStatsOf } from "./clients.ts";
import type { Commanded } from "./commanded.ts";
import { listedSources, serverAt, sourceAt } from "./listing.ts";
import { activityOf, authDataOf, authenticationKindOf, ntpDataOf, sourceReportOf, statsOf } from "./sources.ts";
import { trackingOf } from "./tracking.ts";

interface Operation {
  code: number;
  /** The port gives it if `opencommands` has one of these names. Without any, only the Unix socket takes it. */
  openWith: readonly string[];
  answer(request: Uint8Array): Uint8Array;
}

function operation<Argument, Report>(
  command: Command<Argument, Report>,
  openWith: string,
  carryOut: (argument: Argument) => Report,
): Operation {
  return {
    code: command.code,
    openWith: openWith.split(" "),
    answer: (request) => answerRequest(command, request, carryOut),
  };
}

function explanationOf(index: number, snapshot: Snapshot, reading: Reading): reports.Explanation {
  const source = index === reports.THE_DAEMON ? undefined : sourceAt(snapshot, index);
  return {
    version: banner("ntpd"),
    authentication: source ? authenticationKindOf(source.peer) : reports.AUTHENTICATION.none,
    reason: source ? reasonFor(source, snapshot, reading) : systemReason(snapshot, reading),
  };
}

/** A request may hold none, or the placeholder of a source. */
const isAddress = (text?: string): text is string => addressBytes(text ?? "") !== undefined;

function reportsOf(daemon: Commanded, visitors: Visitors): Operation[] {
  const { snapshot, server, world } = daemon;
  const now = (): Reading => world.read();
  return [
    operation(reports.TRACKING, "tracking", () => trackingOf(snapshot(), now())),
    operation(reports.ACTIVITY, "activity", () => activityOf(snapshot())),
    operation(
      reports.SOURCE_COUNT,
      "sources sourcestats authdata ntpdata selectdata",
      () => listedSources(snapshot()).length,
    ),
    operation(reports.SOURCE, "sources", (index) => sourceReportOf(sourceAt(snapshot(), index), snapshot(), now())),
    operation(reports.SOURCE_STATS, "sourcestats", (index) => statsOf(sourceAt(snapshot(), index), snapshot(), now())),
    operation(reports.SOURCE_NAME, "sourcename", (address) => {
      const { certificateName, host } = serverAt(snapshot(), address).peer.config;
      return certificateName ?? host.name;
    }),
    operation(reports.NTP_DATA, "ntpdata", (address) => ntpDataOf(serverAt(snapshot(), address))),
    operation(
      reports.AUTH_DATA,
      "authdata",
      (address) => authDataOf(serverAt(snapshot(), address), server.keys, now()),
    ),
    operation(reports.SERVER_STATS, "serverstats", () => serverStatsOf(daemon, visitors)),
    operation(reports.CLIENTS, "clients", (wanted) => clientPage(daemon, visitors, wanted)),
    operation(
      reports.OLD_CLIENTS,
      "clients",
      (wanted) => clientPage(daemon, visitors, { ...wanted, leastCount: 0, resets: 0 }),
    ),
    operation(reports.TIME_ACCESS, "", (address) => isAddress(address) && server.access.serves(wordsOf(address))),
    operation(
      reports.COMMAND_ACCESS,
      "",
      (address) => isAddress(address) && isAllowed(snapshot().config.commands.rules, address),
    ),
    operation(reports.EXPLANATION, "sources", (index) => explanationOf(index, snapshot(), now())),
  ];
}

function failUnless(hasWorked?: boolean): void {
  if (!hasWorked) throw new Refused(STATUS.failed);
}

function changesOf(daemon: Commanded): Operation[] {
  const change = <Argument>(command: Command<Argument, void>, carryOut: (argument: Argument) => void): Operation =>
    operation(command, "", carryOut);
  return [
    change(changes.ONLINE, (which) => tellSources(daemon, which, { kind: "connectivity", isOffline: false })),
    change(changes.OFFLINE, (which) => tellSources(daemon, which, { kind: "connectivity", isOffline: true })),
    change(changes.ON_OR_OFFLINE, () => followRoutes(daemon)),
    change(changes.BURST, ({ good, most, ...which }) => tellSources(daemon, which, { kind: "burst", good, most })),
    change(changes.ADD, (source) => addSource(daemon, source)),
    change(changes.DELETE, (address) => deleteSource(daemon, address)),
    change(changes.STEP_NOW, () => failUnless(daemon.stepNow())),
    change(
      changes.ALLOW_STEPS,
      ({ threshold, updates }) => daemon.allowSteps(threshold, updates < 0 ? Infinity : updates),
    ),
    change(changes.RELOAD_SOURCES, () => failUnless(daemon.housekeeping?.reloadSources())),
    change(changes.REKEY, () => daemon.readFiles()),
    change(changes.CYCLE_LOGS, () => daemon.housekeeping?.reopenLogs()),
  ];
}

export class CommandServer {
  #visitors: Visitors;
  #operations: Map<number, Operation>;

  constructor(private daemon: Commanded) {
    this.#visitors = new Visitors(randomSeed(daemon.world));
    const all = [...reportsOf(daemon, this.#visitors), ...changesOf(daemon)];
    this.#operations = new Map(all.map((each) => [each.code, each]));
  }

  /** `from` is left out for the Unix socket. Undefined for silence. */
  answer(bytes: Uint8Array, from?: string): Uint8Array | undefined {
    const request = decodeRequest(bytes);
    if (!request || !this.#admits(from)) return undefined;
    const operation = this.#operations.get(request.code);
    try {
      if (!isCurrentVersion(request)) throw new Refused(STATUS.badVersion);
      if (!operation) throw new Refused(STATUS.invalid);
      if (from !== undefined && !this.#isOpen(operation, from)) throw new Refused(STATUS.unauthorized);
      return operation.answer(bytes);
    } catch (error) {
      if (!(error instanceof Refused)) throw error;
      return encodeRefusal(request, error.code);
    }
  }

  #admits(from?: string): boolean {
    const { commands, rateLimits } = this.daemon.snapshot().config;
    if (from === undefined) {
      this.#visitors.counts.received++;
      return true;
    }
    const isLocal = isLoopback(from);
    if (!isLocal && !isAllowed(commands.rules, from)) return false;
    return this.#visitors.admits(
      wordsOf(from),
      this.daemon.world.read().raw,
      isLocal ? undefined : rateLimits.commands,
    );
  }

  /** A reason may name this machine's files, so it is for this machine. */
  #isOpen({ code, openWith }: Operation, from: string): boolean {
    const { open } = this.daemon.snapshot().config.commands;
    return openWith.some((name) => open.includes(name)) && (code !== reports.EXPLANATION.code || isLoopback(from));
  }
}
