/** The daemon's own variables, under classic's names and NTPsec's. */
import { formatEndpoint } from "../../../base/net/address.ts";
import { banner } from "../../../base/version.ts";
import type { AutokeyHost } from "../../../protocol/autokey/autokey_host.ts";
import { quoted } from "../../../protocol/mode6/answers.ts";
import type { SystemVariables } from "../../../protocol/ntp/header.ts";
import { UNSYNCHRONIZED_STRATUM } from "../../../protocol/ntp/packet.ts";
import { refidText } from "../../../protocol/ntp/refid.ts";
import { NTS_COUNTERS } from "../../../protocol/nts/counts.ts";
import { CLIENT_BYTES } from "../../config/access_directives.ts";
import type { Config } from "../../config/config.ts";
import { FIGURE } from "../../server/clients.ts";
import type { ServerCounts } from "../../server/time_server.ts";
import { type Snapshot, survivorsOf } from "../../snapshot/snapshot.ts";
import { servedVariablesAt } from "../../snapshot/system_variables.ts";
import { taiAt } from "../../steering/leaps.ts";
import type { Reading } from "../../world/kernel_clock.ts";
import { type KernelState, PPM, STA, STATUS_NAMES } from "../../world/timex.ts";
import { figuresOf, rootMeanSquare } from "../figures.ts";
import { systemReason } from "../reasons.ts";
import { autokeyVariables } from "./autokey_variables.ts";
import type { Monitored } from "./monitored.ts";
import { type Getters, milliseconds, minuteText, timestampText, type Value, type VariableTable } from "./table.ts";

export interface SystemView {
  daemon: Monitored;
  snapshot: Snapshot;
  reading: Reading;
  variables: SystemVariables;
}

const stratumOf = ({ variables }: SystemView): number => variables.stratum || UNSYNCHRONIZED_STRATUM;
const leastPoll = ({ snapshot }: SystemView): number => snapshot.systemPeer?.peer.config.minpoll ?? 3;

function timeText({ snapshot }: SystemView, time?: number): string {
  return timestampText(time === undefined ? undefined : snapshot.clock.timescale.timestampOf(time));
}

function leapDate(unixSeconds?: number): Value {
  return unixSeconds && minuteText(new Date(unixSeconds * 1000));
}

function systemJitter({ snapshot, reading }: SystemView): string {
  return milliseconds(
    rootMeanSquare(survivorsOf(snapshot).map((each) => figuresOf(each, snapshot.clock, reading).jitter)),
  );
}

function smearOffset({ snapshot, reading, variables }: SystemView): Value {
  if (snapshot.config.leapSmearSeconds === 0) return undefined;
  return milliseconds(servedVariablesAt(snapshot, reading).now - variables.now);
}

const USUAL: Getters<SystemView> = {
  version: () => quoted(banner("ntpd")),
  processor: ({ daemon }) => quoted(daemon.world.processor),
  system: ({ daemon }) => quoted(daemon.world.system),
  leap: ({ variables }) => variables.leap,
  stratum: stratumOf,
  precision: ({ variables }) => variables.precision,
  rootdelay: ({ variables }) => milliseconds(variables.rootDelay, 3),
  rootdisp: ({ variables }) => milliseconds(variables.rootDispersion, 3),
  refid: (view) => refidText(view.variables.refid, stratumOf(view)),
  reftime: (view) => timeText(view, view.variables.referenceTime),
  clock: (view) => timeText(view, view.snapshot.clock.timescale.systemTime(view.reading)),
  peer: ({ snapshot }) => snapshot.systemPeer?.peer.id ?? 0,
  tc: (view) => Math.max(leastPoll(view), Math.round(Math.log2(view.snapshot.pollSeconds))),
  mintc: leastPoll,
  // As it is now, since the last update may be many minutes old.
  offset: ({ snapshot, reading }) => milliseconds(snapshot.clock.errorAt(reading)),
  frequency: ({ snapshot }) => (snapshot.clock.state.drift.frequency * 1e6).toFixed(3),
  sys_jitter: systemJitter,
  clk_jitter: ({ snapshot }) => milliseconds(snapshot.lastUpdate?.jitter ?? 0),
  clk_wander: ({ snapshot }) => ((snapshot.lastUpdate?.wander ?? 0) * 1e6).toFixed(6),
  tai: ({ snapshot, variables }) => taiAt(snapshot.clock.state.leaps, variables.epoch + variables.now),
  leapsec: ({ snapshot }) => leapDate(snapshot.clock.state.leaps.table?.entries.at(-1)?.at),
  expire: ({ snapshot }) => leapDate(snapshot.clock.state.leaps.table?.expires),
  leapsmearinterval: ({ snapshot }) => snapshot.config.leapSmearSeconds || undefined,
  leapsmearoffset: smearOffset,
  reason: ({ snapshot, reading }) => quoted(systemReason(snapshot, reading)),
};

const OVERVIEW: Getters<SystemView> = {
  peeradr: ({ snapshot }) => formatEndpoint(snapshot.systemPeer?.peer.endpoint ?? { address: "0.0.0.0", port: 0 }),
  peermode: ({ snapshot }) => snapshot.systemPeer?.peer.mode ?? 0,
  rootdist: ({ variables }) => milliseconds(variables.rootDelay / 2 + variables.rootDispersion, 3),
  bcastdelay: ({ snapshot }) => milliseconds(snapshot.config.broadcastDelay ?? -0.05, 3),
  // A reply is stamped with the time at which it will leave, its MAC made.
  authdelay: () => "0.000",
};

const fine = (state: KernelState, value: number): number => value / (state.status & STA.nano ? 1e6 : 1e3);

const KERNEL_FIGURES: Record<string, (state: KernelState) => Value> = {
  koffset: (state) => fine(state, state.offset),
  kfreq: ({ freq }) => +(freq / PPM).toFixed(6),
  kmaxerr: ({ maxerror }) => maxerror / 1e3,
  kesterr: ({ esterror }) => esterror / 1e3,
  kstflags: ({ status }) => quoted(STATUS_NAMES.filter((_, bit) => status & 1 << bit).join(" ").toLowerCase()),
  ktimeconst: ({ constant }) => constant,
  kprecis: (state) => fine(state, state.precision),
  kfreqtol: ({ tolerance }) => tolerance / PPM,
  kppsfreq: ({ ppsfreq }) => ppsfreq / PPM,
  kppsstab: ({ stabil }) => stabil / PPM,
  kppsjitter: (state) => fine(state, state.jitter),
  kppscalibdur: ({ shift }) => shift && 1 << shift,
  kppscalibs: ({ calcnt }) => calcnt,
  kppsjitexc: ({ jitcnt }) => jitcnt,
  kppsstbexc: ({ stbcnt }) => stbcnt,
  kppscaliberrs: ({ errcnt }) => errcnt,
};

const KERNEL: Getters<SystemView> = Object.fromEntries(
  Object.entries(KERNEL_FIGURES).map(([name, figure]) => [name, ({ daemon }: SystemView) => {
    const state = daemon.world.kernelState?.();
    return state && figure(state);
  }]),
);

const PACKET_COUNTS: Record<string, keyof ServerCounts> = {
  ss_received: "received",
  ss_thisver: "thisVersion",
  ss_oldver: "oldVersion",
  ss_ver1: "version1",
  ss_ver1client: "version1Client",
  ss_ver1zero: "version1Zero",
  ss_ver1symm: "version1Symmetric",
  ss_badformat: "badFormat",
  ss_badauth: "badAuth",
  ss_declined: "declined",
  ss_restricted: "restricted",
  ss_limited: "limited",
  ss_kodsent: "kisses",
  ss_processed: "processed",
  ss_numctlreq: "control",
};

const uptime = ({ daemon }: SystemView): number => Math.floor(daemon.world.read().raw - daemon.counters.startedAt);

/** NTPsec's ntpq asks for each twice, and shows the one with `_r` beside the other. */
const PACKETS: Getters<SystemView> = {
  ss_uptime: uptime,
  ss_uptime_r: uptime,
  ss_reset: ({ daemon }) => daemon.counters.secondsSince("sys"),
  ss_reset_r: ({ daemon }) => daemon.counters.secondsSince("sys"),
  ...Object.fromEntries(
    Object.entries(PACKET_COUNTS).flatMap(([name, counter]) => {
      const getter = ({ daemon }: SystemView): number => daemon.counters.sinceReset(counter);
      return [[name, getter], [`${name}_r`, getter]];
    }),
  ),
};

const CLIENTS: Getters<SystemView> = {
  mru_enabled: ({ snapshot }) => `0x${Number(snapshot.config.enabled.monitor)}`,
  mru_depth: ({ daemon }) => daemon.server.clients.size,
  // An entry is only ever replaced, so the list never shrinks.
  mru_deepest: ({ daemon }) => daemon.server.clients.size,
  mru_hashslots: ({ daemon }) => daemon.server.clients.slotsInUse,
  mru_maxdepth: ({ snapshot }) => snapshot.config.mru.maxdepth,
  mru_mindepth: ({ snapshot }) => snapshot.config.mru.mindepth,
  mru_maxage: ({ snapshot }) => snapshot.config.mru.maxage,
  mru_minage: ({ snapshot }) => snapshot.config.mru.minage,
  mru_mem: ({ daemon }) => Math.round(daemon.server.clients.bytes / 1024),
  mru_maxmem: ({ snapshot }) => Math.round(snapshot.config.mru.maxdepth * CLIENT_BYTES / 1024),
  mru_exists: ({ daemon }) => daemon.server.clients.counts.exists,
  mru_new: ({ daemon }) => daemon.server.clients.counts.added,
  mru_recycleold: ({ daemon }) => daemon.server.clients.counts.replacedOld,
  mru_recyclefull: ({ daemon }) => daemon.server.clients.counts.replacedFull,
  mru_none: ({ daemon }) => daemon.server.clients.counts.refused,
  mru_oldest_age: ({ daemon: { server: { clients }, world } }) =>
    clients.size && Math.round(world.read().raw - clients.figure(clients.oldest, FIGURE.last)),
};

const KEYS: Getters<SystemView> = {
  authreset: ({ daemon }) => daemon.counters.secondsSince("auth"),
  authkeys: ({ daemon }) => daemon.server.keys.size,
  authklookups: ({ daemon }) => daemon.server.keys.counts.lookups,
  authknotfound: ({ daemon }) => daemon.server.keys.counts.notFound,
  authencrypts: ({ daemon: { server: { keys: { counts } } } }) => counts.digest.made + counts.cmac.made,
  authdecrypts: ({ daemon: { server: { keys: { counts } } } }) => counts.digest.checked + counts.cmac.checked,
  authdigestencrypts: ({ daemon }) => daemon.server.keys.counts.digest.made,
  authdigestdecrypts: ({ daemon }) => daemon.server.keys.counts.digest.checked,
  authdigestfails: ({ daemon }) => daemon.server.keys.counts.digest.failed,
  authcmacencrypts: ({ daemon }) => daemon.server.keys.counts.cmac.made,
  authcmacdecrypts: ({ daemon }) => daemon.server.keys.counts.cmac.checked,
  authcmacfails: ({ daemon }) => daemon.server.keys.counts.cmac.failed,
};

const NTS: Getters<SystemView> = {
  ...Object.fromEntries(NTS_COUNTERS.flatMap((name) => {
    const getter = ({ daemon }: SystemView): number => +daemon.server.ntsCounts[name].toFixed(3);
    return [[`nts_${name}`, getter], [`nts_${name}_r`, getter]];
  })),
  nts_cookie_decode: ({ daemon }) => daemon.server.ntsCounts.cookie_decode_current,
};

const INPUT_AND_OUTPUT: Getters<SystemView> = {
  iostats_reset: ({ daemon }) => daemon.counters.secondsSince("io"),
  total_rbuf: ({ daemon }) => daemon.counters.buffers,
  free_rbuf: ({ daemon }) => daemon.counters.buffers - 1,
  used_rbuf: () => 1,
  io_dropped: ({ daemon }) => daemon.counters.io.dropped,
  io_ignored: ({ daemon }) => daemon.server.ignored,
  io_received: ({ daemon }) => daemon.counters.io.received,
  io_sent: ({ daemon }) => daemon.counters.io.sent,
  io_sendfailed: ({ daemon }) => daemon.counters.io.unsent,
  io_wakeups: ({ daemon }) => daemon.counters.io.wakeups,
  io_goodwakeups: ({ daemon }) => daemon.counters.io.usefulWakeups,
  timerstats_reset: ({ daemon }) => daemon.counters.secondsSince("timer"),
  timer_xmts: ({ daemon }) => daemon.counters.polls,
};

const SIGNING: Getters<SystemView> = {
  mssntp_serves: ({ daemon }) => daemon.signing.asked,
  mssntp_serves_no: ({ daemon }) => daemon.signing.unreachable,
  mssntp_serves_err: ({ daemon }) => daemon.signing.failed,
  mssntp_serves_good: ({ daemon }) => daemon.signing.signed,
  mssntp_serves_bad: ({ daemon }) => daemon.signing.refused,
};

/** There is no pool of keys or buffers, no ticking timer, and no time that is spent waiting for Samba. */
const NEVER_HAPPEN = (
  "authfreek authkuncached authkexpired rbuf_lowater timer_overruns ss_lamport ss_tsrounding " +
  "mssntp_serves_good_wall mssntp_serves_good_slowest mssntp_serves_bad_wall mssntp_serves_bad_slowest"
).split(" ");

const OTHERS: Getters<SystemView> = {
  ...OVERVIEW,
  ...KERNEL,
  ...PACKETS,
  ...CLIENTS,
  ...KEYS,
  ...NTS,
  ...SIGNING,
  ...INPUT_AND_OUTPUT,
  ...Object.fromEntries(NEVER_HAPPEN.map((name) => [name, () => 0])),
};

export const isBuiltIn = (name: string): boolean => Object.hasOwn(USUAL, name) || Object.hasOwn(OTHERS, name);

/** With those of `setvar`, which never hide a true one. */
export function systemTable(config: Config, autokey?: AutokeyHost): VariableTable<SystemView> {
  const own = autokey ? autokeyVariables(autokey) : {};
  const isFree = (name: string): boolean => !isBuiltIn(name) && !Object.hasOwn(own, name);
  const added = (isDefault: boolean): Getters<SystemView> =>
    Object.fromEntries(
      config.variables.filter((variable) => variable.isDefault === isDefault && isFree(variable.name))
        .map(({ name, value }) => [name, () => /^[\w.+:/-]*$/.test(value) ? value : quoted(value)]),
    );
  return {
    usual: { ...USUAL, ...added(true), ...own },
    others: { ...OTHERS, ...added(false) },
    listName: "sys_var_list",
  };
}
