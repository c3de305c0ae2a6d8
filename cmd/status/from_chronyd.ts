/** The status of a daemon that speaks chrony's protocol. Ours gives its reasons, and chronyd's are read from its states. */
import { LIMITS } from "../../lib/base/limits.ts";
import { printable } from "../../lib/base/text/printable.ts";
import type { Clock } from "../../lib/base/time/clock.ts";
import type { Asker } from "../../lib/protocol/cmdmon/client.ts";
import { isPlaceholder } from "../../lib/protocol/cmdmon/fields.ts";
import { healthOfChronyd } from "../../lib/protocol/cmdmon/health.ts";
import { unlessWithheld } from "../../lib/protocol/cmdmon/message.ts";
import * as reports from "../../lib/protocol/cmdmon/reports.ts";
import type { Health } from "../../lib/protocol/mode6/health.ts";
import { LEAP_UNSYNCHRONIZED } from "../../lib/protocol/ntp/packet.ts";
import { REASON } from "../../lib/protocol/ntp/reasons.ts";
import { refidOfAddress, refidText } from "../../lib/protocol/ntp/refid.ts";
import { type SourceStatus, stateGiven, type Status, type Verdict, withTies } from "./status.ts";

const { SOURCE_STATE } = reports;

const VERDICTS: Readonly<Record<number, Verdict>> = {
  [SOURCE_STATE.selected]: ["followed", "used, as the best source"],
  [SOURCE_STATE.combined]: ["used", REASON.used],
  [SOURCE_STATE.uncombined]: ["spare", "it could be used, but others are better, or are waited for"],
  [SOURCE_STATE.falseticker]: ["disputed", REASON.contradicted],
  [SOURCE_STATE.jittery]: ["unusable", "its samples vary too much"],
};
const AUTHENTICATIONS = ["none", "key", "nts"] as const;

function verdictOn(
  { address = "", mode, reach, state, ageSeconds }: reports.Source,
  authentication?: reports.AuthData,
  lastReply?: reports.NtpData,
): Verdict {
  if (isPlaceholder(address)) return ["down", "its name cannot be resolved"];
  if (reach !== 0 && state in VERDICTS) return VERDICTS[state];
  if (mode === reports.SOURCE_MODE.refclock && (reach === 0 || ageSeconds === undefined)) {
    return ["down", REASON.silentClock];
  }
  if (reach !== 0) {
    const reason = "it has too few samples, is marked noselect, or yields to a trusted source";
    return [
      "unusable",
      ageSeconds === undefined ? "the server is not synchronized, or its replies are refused" : reason,
    ];
  }
  if (authentication?.kind === reports.AUTHENTICATION.nts && authentication.cookies === 0) {
    return ["down", "its NTS key exchange has not succeeded"];
  }
  if (lastReply?.leap === LEAP_UNSYNCHRONIZED) return ["down", REASON.unsynchronized];
  const otherwise = authentication?.kind ? "has another key" : lastReply ? "is offline" : "has no time itself";
  return ["down", `it has not answered, or ${otherwise}`];
}

async function readSource(daemon: Asker, index: number): Promise<SourceStatus[]> {
  const source = await daemon.ask(reports.SOURCE, index).catch(unlessWithheld);
  if (!source?.address) return [];
  const { address } = source;
  const isClock = source.mode === reports.SOURCE_MODE.refclock && !isPlaceholder(address);
  const [explanation, name, authData, lastReply] = await Promise.all([
    daemon.ask(reports.EXPLANATION, index).catch(unlessWithheld),
    isClock ? refidText(refidOfAddress(address), 0) : daemon.ask(reports.SOURCE_NAME, address).catch(unlessWithheld),
    isClock ? reports.NO_AUTH_DATA : daemon.ask(reports.AUTH_DATA, address).catch(unlessWithheld),
    isClock ? undefined : daemon.ask(reports.NTP_DATA, address).catch(unlessWithheld),
  ]);
  const [state, inferred] = verdictOn(source, authData, lastReply);
  const reason = printable(explanation?.reason ?? inferred);
  return [{
    name: printable(name ?? address),
    address: isClock || isPlaceholder(address) ? undefined : address,
    port: lastReply?.port,
    state: stateGiven(state, reason),
    authentication: AUTHENTICATIONS[explanation?.authentication ?? authData?.kind ?? -1],
    offset: source.ageSeconds === undefined ? undefined : -source.ahead,
    reason,
  }];
}

/** chronyd goes on naming a source that has long stopped answering. */
function healthOf(tracking: reports.Tracking, sources: readonly SourceStatus[], clock: Clock): Health {
  if (tracking.refid === reports.LOCAL_REFID) return "local";
  const health = healthOfChronyd(tracking, clock.unixSeconds());
  const isFollowing = sources.length === 0 || sources.some(({ state }) => state === "followed");
  return health === "ok" && !isFollowing ? "adrift" : health;
}

export async function statusOfChronyd(daemon: Asker, clock: Clock): Promise<Status> {
  const [tracking, count = 0, explanation] = await Promise.all([
    daemon.ask(reports.TRACKING),
    daemon.ask(reports.SOURCE_COUNT).catch(unlessWithheld),
    daemon.ask(reports.EXPLANATION, reports.THE_DAEMON).catch(unlessWithheld),
  ]);
  const places = Array.from({ length: Math.min(count, LIMITS.associations) }, (_, index) => index);
  const sources = (await Promise.all(places.map((index) => readSource(daemon, index)))).flat();
  const { correction, rootDelay, rootDispersion, stratum } = tracking;
  const health = healthOf(tracking, sources, clock);
  const isBounded = health === "ok" || health === "adrift";
  return {
    daemon: explanation ? "ntpbox" : "chronyd",
    speaksChrony: true,
    health,
    errorBound: isBounded ? rootDelay / 2 + rootDispersion + Math.abs(correction) : undefined,
    offset: correction,
    stratum: stratum || undefined,
    reason: explanation && printable(explanation.reason),
    sources: withTies(sources).map((source) =>
      source.offset === undefined ? source : { ...source, offset: source.offset + correction }
    ),
  };
}
