/** Mode 7's items, made from what mode 6 tells. */
import { isRefclock } from "../../lib/base/net/address.ts";
import { between, NEVER, toSeconds } from "../../lib/base/time/timestamp.ts";
import { Mistake } from "../../lib/cli/shell/command.ts";
import type { Session } from "../../lib/cli/shell/session.ts";
import { STA, STATUS_NAMES } from "../../lib/daemon/world/timex.ts";
import { readKnown } from "../../lib/protocol/mode6/known.ts";
import { Meanings } from "../../lib/protocol/mode6/meanings.ts";
import { OPCODE } from "../../lib/protocol/mode6/message.ts";
import { MruList } from "../../lib/protocol/mode6/mru.ts";
import { averageInterval } from "../../lib/protocol/mode6/mru_page.ts";
import { readInterfaces, readRestrictions } from "../../lib/protocol/mode6/ordered_lists.ts";
import { readAssociations } from "../../lib/protocol/mode6/peers.ts";
import { peerStatus, SELECTION } from "../../lib/protocol/mode6/status.ts";
import { parseNumber, parseVariables } from "../../lib/protocol/mode6/variables.ts";
import type { Item, Value } from "../../lib/protocol/mode7/items.ts";
import { PEER_FLAG } from "../../lib/protocol/mode7/structures.ts";

const words = (text: string): string[] => text.split(" ");
const IN_MILLISECONDS = words(
  "rootdelay rootdisp offset delay dispersion jitter sys_jitter bcastdelay authdelay fudgetime1 fudgetime2",
);
const TIMESTAMPS = words("reftime org rec xmt clock");
const PEER_VARIABLES = words(
  "srcadr srcport dstadr leap stratum precision rootdelay rootdisp refid reftime rec xmt reach unreach hmode pmode hpoll " +
    "ppoll flash keyid offset delay dispersion jitter filtdelay filtoffset",
);

function valueOf(values: Meanings, name: string): Value | undefined {
  if (values.raw(name) === undefined) return undefined;
  if (name.endsWith("adr")) return values.address(name);
  if (name === "refid") return values.refid;
  if (TIMESTAMPS.includes(name)) return values.time(name) ?? NEVER;
  if (name.startsWith("filt")) {
    return values.text(name)!.trim().split(/\s+/).flatMap((each) => parseNumber(each) ?? []).slice(-8).map((ms) =>
      ms / 1000
    );
  }
  const number = name === "reach" ? values.unsigned(name) : values.number(name);
  return number !== undefined && IN_MILLISECONDS.includes(name) ? number / 1000 : number ?? values.text(name);
}

function itemOf(values: Meanings, names: readonly string[]): Item {
  return Object.fromEntries(
    names.map((name) => [name, valueOf(values, name)]).filter(([, value]) => value !== undefined),
  );
}

/** Mode 7's fields have mode 6's names wherever the two mean the same. */
export async function readVariables({ ask }: Session, names: readonly string[], association = 0): Promise<Item> {
  const variables = (await readKnown(ask, association, names)).flatMap(({ data }) => parseVariables(data));
  return itemOf(new Meanings(association === 0 ? "system" : "peer", variables), names);
}

function peerFlags(status: number, address: string): number {
  const { configured, authenticationEnabled, selection } = peerStatus(status);
  const holds = {
    config: configured,
    auth: authenticationEnabled,
    refclock: isRefclock(address),
    system_peer: selection >= SELECTION.systemPeer,
    candidate: selection >= SELECTION.outlier,
    shortlist: selection >= SELECTION.candidate,
  };
  return Object.entries(holds).reduce(
    (bits, [name, isSet]) => isSet ? bits | PEER_FLAG[name as keyof typeof holds] : bits,
    0,
  );
}

/** All of them, or those at these addresses. */
export async function readPeers(session: Session, addresses?: readonly string[]): Promise<Item[]> {
  const peers = await Promise.all((await readAssociations(session.ask)).map(async ({ id }): Promise<Item> => {
    const { status, data } = await session.ask({ opcode: OPCODE.readVariables, association: id });
    const item = itemOf(new Meanings("peer", data), PEER_VARIABLES);
    const srcadr = item.srcadr as string ?? "0.0.0.0";
    return { ...item, srcadr, associd: id, flags: peerFlags(status, srcadr) };
  }));
  const wanted = addresses?.flatMap((address) => peers.filter(({ srcadr }) => srcadr === address)) ?? peers;
  if (wanted.length === 0) throw new Mistake("Server reports data not found");
  return wanted;
}

export async function readLoop(session: Session): Promise<Item[]> {
  const { offset, frequency, reftime, clock } = await readVariables(session, words("offset frequency reftime clock"));
  const hasBoth = typeof reftime === "bigint" && typeof clock === "bigint" && reftime !== NEVER;
  return [{ offset, frequency, watchdog: hasBoth ? Math.floor(toSeconds(between(reftime, clock))) : undefined }];
}

export async function readKernel(session: Session): Promise<Item[]> {
  const names = words(
    "koffset kfreq kmaxerr kesterr kstflags ktimeconst kprecis kfreqtol kppsfreq kppsstab kppsjitter " +
      "kppscalibdur kppscalibs kppsjitexc kppsstbexc kppscaliberrs",
  );
  const values = await readVariables(session, names);
  const flags = String(values.kstflags ?? "").toUpperCase().split(/[ =]/);
  const status = STATUS_NAMES.reduce((bits, name, bit) => flags.includes(name) ? bits | 1 << bit : bits, 0);
  const times = (name: string, factor: number): number | undefined =>
    typeof values[name] === "number" ? values[name] * factor : undefined;
  const perMillisecond = status & STA.nano ? 1e6 : 1e3;
  return [{
    offset: times("koffset", perMillisecond),
    frequency: values.kfreq,
    maxerror: times("kmaxerr", 1e3),
    esterror: times("kesterr", 1e3),
    status,
    constant: values.ktimeconst,
    precision: times("kprecis", perMillisecond),
    tolerance: values.kfreqtol,
    shift: Math.log2(Number(values.kppscalibdur) || 1),
    ppsfreq: values.kppsfreq,
    stabil: values.kppsstab,
    jitter: times("kppsjitter", perMillisecond),
    calcnt: values.kppscalibs,
    jitcnt: values.kppsjitexc,
    stbcnt: values.kppsstbexc,
    errcnt: values.kppscaliberrs,
  }];
}

export async function readClocks(session: Session, addresses: readonly string[]): Promise<Item[]> {
  return await Promise.all((await readPeers(session, addresses)).map(async ({ srcadr, associd }) => {
    const { status, data } = await session.ask({ opcode: OPCODE.readClock, association: associd as number });
    const item = itemOf(
      new Meanings("clock", data),
      words("poll noreply badformat baddata fudgetime1 fudgetime2 stratum refid flags"),
    );
    return { ...item, addr: srcadr, type: Number(String(srcadr).split(".")[2]), lastEvent: status & 0xf };
  }));
}

export async function readClients({ ask }: Session): Promise<Item[]> {
  const list = new MruList();
  await list.fetch(ask, [], () => {});
  return list.clients.map((client) => {
    const { address: addr, port, count, mode, version, restrictions } = client;
    const [average, last] = [averageInterval(client)!, toSeconds(between(client.last, list.now))].map(Math.round);
    return { addr, port, count, mode, version, restrictions, average, last };
  });
}

export async function readRules({ askWithKey }: Session): Promise<Item[]> {
  return (await readRestrictions(askWithKey)).map(({ address, mask, hits, flags }) => (
    { addr: address, mask, count: hits, flagNames: flags.split(" ").filter((name) => name) }
  ));
}

export async function readAddresses({ askWithKey }: Session): Promise<Item[]> {
  return (await readInterfaces(askWithKey)).map((each) => ({
    number: each.index,
    addr: each.endpoint.address,
    bcast: each.broadcast?.address,
    ignored: Number(!each.enabled),
    name: each.name,
    flags: each.flags,
    ttl: each.ttl,
    groups: each.multicastGroups,
    received: each.received,
    sent: each.sent,
    unsent: each.sendFailures,
    peers: each.peers,
    uptime: each.uptimeSeconds,
  }));
}
