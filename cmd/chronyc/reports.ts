/** The commands that read. */
import { asFailure, Failure } from "../../lib/base/failure.ts";
import { limiter } from "../../lib/base/limiter.ts";
import { LIMITS } from "../../lib/base/limits.ts";
import { printable } from "../../lib/base/text/printable.ts";
import { readAllClients } from "../../lib/protocol/cmdmon/clients.ts";
import { isPlaceholder } from "../../lib/protocol/cmdmon/fields.ts";
import { hasSource } from "../../lib/protocol/cmdmon/health.ts";
import type { Command } from "../../lib/protocol/cmdmon/message.ts";
import * as reports from "../../lib/protocol/cmdmon/reports.ts";
import { refidOfAddress } from "../../lib/protocol/ntp/refid.ts";
import { print } from "../../lib/sys/process/stdio.ts";
import type { Row } from "./cells.ts";
import { type ChronycCommand, type ChronycCommands, numberIn } from "./command.ts";
import { explain } from "./failures.ts";
import * as render from "./render.ts";
import type { Session } from "./session.ts";

const NAME_WIDTH = 25;
const LOOKUPS_AT_ONCE = 20;
const WAIT = { seconds: 10, leastSeconds: 0.1 };

const isUnresolved = ({ address = "" }: { address?: string }): boolean => isPlaceholder(address);
const isClock = ({ mode }: reports.Source): boolean => mode === reports.SOURCE_MODE.refclock;

async function readEach<Report>(session: Session, command: Command<number, Report>): Promise<Report[]> {
  const daemon = await session.daemon();
  const count = Math.min(await daemon.ask(reports.SOURCE_COUNT), LIMITS.associations);
  return await Promise.all(Array.from({ length: count }, (_, index) => daemon.ask(command, index)));
}

/** `rows` is told whether to list the sources whose names are yet to resolve. */
function table(
  help: string,
  heading: string,
  legend: readonly string[],
  rows: (session: Session, isAll: boolean) => Promise<Row[]>,
): ChronycCommand {
  return {
    takes: "[-a] [-v]",
    help: `${help}; -a adds the unresolved, and -v a legend`,
    async run(session, words) {
      const lines = await rows(session, words.includes("-a"));
      session.showText(render.heading(heading, words.includes("-v") ? legend : []));
      for (const line of lines) session.show(line);
    },
  };
}

async function sourceRows(session: Session, isAll: boolean): Promise<Row[]> {
  const sources = (await readEach(session, reports.SOURCE)).filter((each) => isAll || !isUnresolved(each));
  return await Promise.all(sources.map(async (source) => {
    const isNamed = isClock(source) && source.address !== undefined && !isUnresolved(source);
    const name = isNamed
      ? render.refidName(refidOfAddress(source.address!))
      : await session.nameOfSource(source.address, NAME_WIDTH);
    return render.sourceRow(source, name);
  }));
}

async function statsRows(session: Session, isAll: boolean): Promise<Row[]> {
  const all = (await readEach(session, reports.SOURCE_STATS)).filter((each) => isAll || !isUnresolved(each));
  return await Promise.all(all.map(async (stats) => {
    const name = stats.address ? await session.nameOfSource(stats.address, NAME_WIDTH) : render.refidName(stats.refid);
    return render.statsRow(stats, name);
  }));
}

async function serverAddresses(session: Session, isAll: boolean): Promise<(string | undefined)[]> {
  const sources = await readEach(session, reports.SOURCE);
  return sources.filter((each) => !isClock(each) && (isAll || !isUnresolved(each))).map(({ address }) => address);
}

async function authRows(session: Session, isAll: boolean): Promise<Row[]> {
  const daemon = await session.daemon();
  return await Promise.all(
    (await serverAddresses(session, isAll)).map(async (address) =>
      render.authRow(await daemon.ask(reports.AUTH_DATA, address), await session.nameOfSource(address, NAME_WIDTH))
    ),
  );
}

async function showNtpData(session: Session, [host]: readonly string[]): Promise<void> {
  const addresses = host === undefined ? await serverAddresses(session, false) : [await session.addressOf(host)];
  for (const address of addresses) {
    const data = await (await session.daemon()).ask(reports.NTP_DATA, address);
    if (host === undefined) session.showText("\n");
    session.show(render.ntpDataRow(data));
  }
}

async function showClients(session: Session, words: readonly string[]): Promise<void> {
  const leastCount = words.includes("-p") ? numberIn(words[words.indexOf("-p") + 1] ?? "", "count of packets") : 0;
  const showsExchanges = words.includes("-k");
  session.showText(render.heading(render.clientsHeading(showsExchanges)));
  const clients = await readAllClients(await session.daemon(), { leastCount, resets: Number(words.includes("-r")) });
  const inTurn = limiter(LOOKUPS_AT_ONCE);
  const names = await Promise.all(clients.map(({ address }) => inTurn(() => session.nameOfHost(address, NAME_WIDTH))));
  clients.forEach((client, index) => session.show(render.clientRow(client, names[index], showsExchanges)));
}

function accessCheck(command: Command<string | undefined, boolean>, what: string): ChronycCommand {
  return {
    takes: "HOST",
    help: `Say whether the access rules let that host ask for ${what}`,
    async run(session, [host]) {
      if (host === undefined) throw new Failure("name the host to check");
      const isAllowed = await (await session.daemon()).ask(command, await session.addressOf(host));
      print(isAllowed ? "208 Access allowed\n" : "209 Access denied\n");
    },
  };
}

/** A limit of 0 is none. */
async function waitForSync(session: Session, words: readonly string[]): Promise<boolean> {
  const [tries = 0, maxCorrection = 0, maxSkew = 0, seconds = WAIT.seconds] = words.map((word) =>
    numberIn(word, "number")
  );
  const isWithin = (value: number, limit: number): boolean => limit === 0 || Math.abs(value) <= limit;
  for (let count = 1;; count++) {
    const report = await session.daemon().then((daemon) => daemon.ask(reports.TRACKING)).catch(asFailure);
    if (report instanceof Failure) explain(report, session);
    else {
      session.show(render.tryRow(count, report));
      if (hasSource(report) && isWithin(report.correction, maxCorrection) && isWithin(report.skew, maxSkew)) {
        return true;
      }
    }
    if (tries !== 0 && count >= tries) return false;
    await session.network.clock.sleep(1000 * Math.max(WAIT.leastSeconds, seconds));
  }
}

export const REPORTS: ChronycCommands = {
  tracking: {
    help: "Show the clock's source, offset, frequency and error",
    async run(session) {
      const report = await (await session.daemon()).ask(reports.TRACKING);
      const name = report.address ? await session.nameOfSource(report.address) : render.refidName(report.refid);
      session.show(render.trackingRow(report, name));
    },
  },
  sources: table("List the sources", render.SOURCES_HEADING, render.SOURCES_LEGEND, sourceRows),
  sourcestats: table("Show what their samples say", render.STATS_HEADING, render.STATS_LEGEND, statsRows),
  authdata: table("Show how they are authenticated", render.AUTH_HEADING, render.AUTH_LEGEND, authRows),
  ntpdata: { takes: "[HOST]", help: "Show the last reply of that server, or of each", run: showNtpData },
  sourcename: {
    takes: "ADDRESS",
    help: "Show the name that a source has in the configuration",
    async run(session, [host = ""]) {
      print(`${printable(await (await session.daemon()).ask(reports.SOURCE_NAME, await session.addressOf(host)))}\n`);
    },
  },
  activity: {
    help: "Count the servers that are online, offline and unresolved",
    async run(session) {
      const activity = await (await session.daemon()).ask(reports.ACTIVITY);
      session.showText("200 OK\n");
      session.show(render.activityRow(activity));
    },
  },
  serverstats: {
    help: "Count the requests that have been served",
    run: async (session) =>
      session.show(render.serverStatsRow(await (await session.daemon()).ask(reports.SERVER_STATS))),
  },
  clients: {
    takes: "[-p PACKETS] [-k] [-r]",
    help: "List the clients, or those with so many packets; -k shows key exchanges, and -r clears the counts",
    run: showClients,
  },
  accheck: accessCheck(reports.TIME_ACCESS, "the time"),
  cmdaccheck: accessCheck(reports.COMMAND_ACCESS, "these reports"),
  waitsync: {
    takes: "[TRIES [SECONDS [PPM [INTERVAL]]]]",
    help: "Wait for a source, and for the correction and the skew to be within those; 0 is no limit",
    run: waitForSync,
  },
};
