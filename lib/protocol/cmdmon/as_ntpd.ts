/** chronyd's reports as answers to mode 6, in ntpd's names, signs and units. What chronyd doesn't tell is left out. */
import { Failure } from "../../base/failure.ts";
import { LIMITS } from "../../base/limits.ts";
import { addressBytes, formatEndpoint, NTP_PORT } from "../../base/net/address.ts";
import { hex, latin1 } from "../../base/text/bytes.ts";
import type { Clock } from "../../base/time/clock.ts";
import { fromUnixNanoseconds, hexTimestamp, NEVER } from "../../base/time/timestamp.ts";
import { formatAssociations, formatVariables, quoted } from "../mode6/answers.ts";
import { ERROR_CODE, Refusal } from "../mode6/errors.ts";
import { OPCODE, type Request } from "../mode6/message.ts";
import type { Reply } from "../mode6/reassembly.ts";
import { SELECTION, SOURCES } from "../mode6/status.ts";
import { parseVariables } from "../mode6/variables.ts";
import { MODE, UNSYNCHRONIZED_STRATUM } from "../ntp/packet.ts";
import type { ChronyClient } from "./client.ts";
import { isPlaceholder, timeOfUnixSeconds } from "./fields.ts";
import { unlessWithheld } from "./message.ts";
import {
  AUTH_DATA,
  AUTHENTICATION,
  EXPLANATION,
  LOCAL_REFID,
  NTP_DATA,
  NTP_FLAG,
  type NtpData,
  SERVER_STATS,
  SOURCE,
  type Source,
  SOURCE_COUNT,
  SOURCE_MODE,
  SOURCE_STATS,
  THE_DAEMON,
  TRACKING,
  type Tracking,
} from "./reports.ts";

type Values = Record<string, string | number | undefined>;
type Numbered = Source & { id: number };

/** By chronyd's state of a source: selected, unusable, false, too variable, combined, and not combined. */
const SELECTION_BY_STATE = [
  SELECTION.systemPeer,
  SELECTION.rejected,
  SELECTION.falseticker,
  SELECTION.rejected,
  SELECTION.candidate,
  SELECTION.outlier,
];
const STATUS_BIT = { configured: 0x8000, authenticated: 0x4000, authentic: 0x2000, reachable: 0x1000 };

const milliseconds = (seconds: number): string => (seconds * 1000).toFixed(6);
const timestamp = (time: bigint): string => `0x${hexTimestamp(time === 0n ? NEVER : fromUnixNanoseconds(time))}`;
const nameIn = (bytes: Uint8Array): string | undefined => /^([\w+-]{1,4})\0*$/.exec(latin1(bytes))?.[1];
const isRefclock = ({ mode }: Source): boolean => mode === SOURCE_MODE.refclock;
const modeOf = ({ mode }: Source): number => mode === SOURCE_MODE.peer ? MODE.active : MODE.client;

function refidText(refid: number, stratum: number): string {
  const bytes = Uint8Array.of(refid >> 24, refid >> 16, refid >> 8, refid);
  return (stratum <= 1 ? nameIn(bytes) : undefined) ?? bytes.join(".");
}

const isResolved = (source?: Source): source is Source & { address: string } =>
  source?.address !== undefined && !isPlaceholder(source.address);

const statusOf = ({ state, reach }: Source): number =>
  STATUS_BIT.configured | (reach ? STATUS_BIT.reachable : 0) | (SELECTION_BY_STATE[state] ?? 0) << 8;

function systemStatus({ leap, address, refid }: Tracking): number {
  const ownKind = { 0: "unspec", [LOCAL_REFID]: "local" }[refid] ?? "other";
  return (leap & 3) << 14 | SOURCES.indexOf(address ? "ntp" : ownKind) << 8;
}

/** A source's number is its place in chronyd's list, from 1. As in chronyc, a name that hasn't resolved is left out. */
async function readSources(client: ChronyClient): Promise<Numbered[]> {
  const count = await client.ask(SOURCE_COUNT);
  if (count > LIMITS.associations) throw new Failure(`the daemon lists over ${LIMITS.associations} sources`);
  const sources = await Promise.all(
    Array.from({ length: count }, (_, index) => client.ask(SOURCE, index).catch(unlessWithheld)),
  );
  return sources.flatMap((source, index) => isResolved(source) ? { ...source, id: index + 1 } : []);
}

function systemValues(tracking: Tracking, followed?: Numbered): Values {
  const { leap, stratum, refid, updatedAt, correction, frequency, rmsOffset, rootDelay, rootDispersion } = tracking;
  return {
    version: quoted("chronyd"),
    leap,
    stratum: stratum || UNSYNCHRONIZED_STRATUM,
    rootdelay: milliseconds(rootDelay),
    rootdisp: milliseconds(rootDispersion),
    refid: refidText(refid, stratum),
    reftime: timestamp(updatedAt),
    peer: followed?.id ?? 0,
    offset: milliseconds(correction),
    frequency: (-frequency).toFixed(3),
    sys_jitter: milliseconds(rmsOffset),
  };
}

async function systemExtras(
  client: ChronyClient,
  tracking: Tracking,
  names: readonly string[],
  followed?: Source,
): Promise<Values> {
  const { address, rootDelay, rootDispersion } = tracking;
  const asksWhom = address !== undefined && names.includes("peeradr");
  const port = asksWhom ? (await client.ask(NTP_DATA, address).catch(unlessWithheld))?.port : undefined;
  const counts = names.some((name) => name.startsWith("ss_")) ? await client.ask(SERVER_STATS) : undefined;
  return {
    peeradr: address && formatEndpoint({ address, port: port ?? NTP_PORT }),
    peermode: followed && modeOf(followed),
    rootdist: milliseconds(rootDelay / 2 + rootDispersion),
    ss_received: counts?.received,
    ss_limited: counts?.dropped,
  };
}

function replyValues(last: NtpData): Values {
  if (last.valid === 0) return { srcport: last.port };
  return {
    srcport: last.port,
    dstadr: last.localAddress,
    leap: last.leap,
    precision: last.precision,
    rootdelay: milliseconds(last.rootDelay),
    rootdisp: milliseconds(last.rootDispersion),
    refid: refidText(last.refid, last.stratum),
    reftime: timestamp(last.updatedAt),
    pmode: last.mode,
    delay: milliseconds(last.delay),
    dispersion: milliseconds(last.dispersion),
  };
}

function sourceValues(source: Source, clock: Clock): Values {
  const { address, stratum, ageSeconds, reach, poll, ahead } = source;
  const name = isRefclock(source) ? nameIn(addressBytes(address!)!) ?? address! : undefined;
  return {
    ...name ? { srchost: quoted(name), refid: name } : { srcadr: address },
    stratum: name ? stratum : stratum || UNSYNCHRONIZED_STRATUM,
    rec: timestamp(ageSeconds === undefined ? 0n : timeOfUnixSeconds(clock.unixSeconds() - ageSeconds)),
    reach: `0x${hex(reach)}`,
    hmode: modeOf(source),
    hpoll: poll,
    offset: ageSeconds === undefined ? undefined : milliseconds(-ahead),
  };
}

/** `others` are sent only when they are asked for. */
function replyWith(status: number, names: readonly string[], usual: Values, others: Values): Reply {
  const all = new Map(Object.entries({ ...usual, ...others }).filter(([, value]) => value !== undefined));
  const known = (names.length > 0 ? names : Object.keys(usual)).filter((name) => all.has(name));
  if (known.length === 0) {
    throw new Failure(`chronyd has no equivalent of ${names.length > 3 ? "these figures" : names.join(", ")}`);
  }
  return { status, data: formatVariables(known.map((name) => [name, String(all.get(name))])), isTranslated: true };
}

async function readSystem(client: ChronyClient, names: readonly string[]): Promise<Reply> {
  const [tracking, sources, explanation] = await Promise.all([
    client.ask(TRACKING),
    readSources(client),
    client.ask(EXPLANATION, THE_DAEMON).catch(unlessWithheld),
  ]);
  const followed = sources.find(({ state }) => SELECTION_BY_STATE[state] === SELECTION.systemPeer);
  return replyWith(
    systemStatus(tracking),
    names,
    {
      ...systemValues(tracking, followed),
      ...explanation && { version: quoted(explanation.version), reason: quoted(explanation.reason) },
    },
    await systemExtras(client, tracking, names, followed),
  );
}

async function readSource(client: ChronyClient, id: number, names: readonly string[], clock: Clock): Promise<Reply> {
  const [source, scatter] =
    await Promise.all([client.ask(SOURCE, id - 1), client.ask(SOURCE_STATS, id - 1)]).catch(unlessWithheld) ?? [];
  if (!isResolved(source) || !scatter) throw new Refusal(ERROR_CODE.badAssociation, id);
  const [last, authentication] = isRefclock(source) ? [] : await Promise.all([
    client.ask(NTP_DATA, source.address).catch(unlessWithheld),
    client.ask(AUTH_DATA, source.address).catch(unlessWithheld),
  ]);
  const explanation = await client.ask(EXPLANATION, id - 1).catch(unlessWithheld);
  const isAuthentic = ((last?.flags ?? 0) & NTP_FLAG.authentic) !== 0;
  const status = statusOf(source) | (authentication?.kind || isAuthentic ? STATUS_BIT.authenticated : 0) |
    (isAuthentic ? STATUS_BIT.authentic : 0);
  return replyWith(status, names, {
    ...sourceValues(source, clock),
    ...last && replyValues(last),
    // It takes three samples for a line to have a scatter.
    jitter: scatter.samples >= 3 ? milliseconds(scatter.deviation) : undefined,
    keyid: authentication?.kind === AUTHENTICATION.key ? authentication.keyId : undefined,
    ntscookies: authentication?.kind === AUTHENTICATION.nts ? authentication.cookies : undefined,
    reason: explanation && quoted(explanation.reason),
  }, { timerec: source.ageSeconds, sent: last?.sent, received: last?.received });
}

async function readStatus(client: ChronyClient): Promise<Reply> {
  const [tracking, sources] = await Promise.all([client.ask(TRACKING), readSources(client)]);
  return { status: systemStatus(tracking), data: formatAssociations(sources.map((each) => [each.id, statusOf(each)])) };
}

export async function answerAsNtpd(
  client: ChronyClient,
  { opcode, association = 0, data = "" }: Request,
  clock: Clock,
): Promise<Reply> {
  if (opcode === OPCODE.readStatus && association === 0) return await readStatus(client);
  if (opcode !== OPCODE.readStatus && opcode !== OPCODE.readVariables) {
    throw new Failure("chronyd has no equivalent of this command; see chronyc");
  }
  const names = parseVariables(data).map(([name]) => name);
  return association === 0 ? await readSystem(client, names) : await readSource(client, association, names, clock);
}
