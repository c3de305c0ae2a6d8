/** The daemon's own variables, under classic's names and NTPsec's. */
import { formatEndpoint } from "../../../base/net/address.ts";
import { banner } from "../../../base/version.ts";
import { quoted } from "../../../protocol/mode6/answers.ts";
import type { Vouch } from "../../../protocol/ntp/header.ts";
import { UNSYNCHRONIZED_STRATUM } from "../../../protocol/ntp/packet.ts";
import { refidText } from "../../../protocol/ntp/refid.ts";
import { NTS_COUNTERS } from "../../../protocol/nts/counts.ts";
import { CLIENT_BYTES } from "../../config/access_directives.ts";
import type { Daemon } from "../../daemon.ts";
import { FIGURE } from "../../server/clients.ts";
import type { ServerCounts } from "../../server/time_server.ts";
import { type KernelState, PPM, STA, STATUS_NAMES } from "../../world/timex.ts";
import { figuresOf, rootMeanSquare } from "../figures.ts";
import { systemReason } from "../reasons.ts";
import { type Getters, milliseconds, timestampText, type Value, type VariableTable } from "./table.ts";

export interface SystemView {
  daemon: Daemon;
  vouch: Vouch;
}

const stratumOf = ({ vouch }: SystemView): number => vouch.stratum || UNSYNCHRONIZED_STRATUM;

function timeText({ daemon }: SystemView, time?: number): string {
  return timestampText(time === undefined ? undefined : daemon.keeper.timekeeper.timescale.timestampOf(time));
}

/** As 201701010000. */
function leapDate(unixSeconds?: number): Value {
  return unixSeconds && new Date(unixSeconds * 1000).toISOString().replace(/\D/g, "").slice(0, 12);
}

function leastPoll({ daemon: { keeper } }: SystemView): number {
  return keeper.reference.peer?.config.minpoll ?? 3;
}

/** As it is now, since the last update may be many minutes old. */
function offset({ daemon: { keeper, world } }: SystemView): string {
  return milliseconds(keeper.timekeeper.errorAt(world.read()));
}

function frequency({ daemon: { keeper: { timekeeper } } }: SystemView): string {
  return (timekeeper.estimator.projectionTo(0).frequency * 1e6).toFixed(3);
}

const USUAL: Getters<SystemView> = {
  version: () => quoted(banner("ntpd")),
  processor: ({ daemon }) => quoted(daemon.world.processor),
  system: ({ daemon }) => quoted(daemon.world.system),
  leap: ({ vouch }) => vouch.leap,
  stratum: stratumOf,
  precision: ({ vouch }) => vouch.precision,
  rootdelay: ({ vouch }) => milliseconds(vouch.rootDelay, 3),
  rootdisp: ({ vouch }) => milliseconds(vouch.rootDispersion, 3),
  refid: (view) => refidText(view.vouch.refid, stratumOf(view)),
  reftime: (view) => timeText(view, view.vouch.updatedAt),
  clock: (view) => timeText(view, view.daemon.keeper.timekeeper.timescale.systemTime(view.daemon.world.read())),
  peer: ({ daemon }) => daemon.keeper.reference.peer?.id ?? 0,
  tc: (view) => Math.max(leastPoll(view), Math.round(Math.log2(view.daemon.keeper.pace.seconds))),
  mintc: leastPoll,
  offset,
  frequency,
  sys_jitter: ({ daemon: { keeper } }) =>
    milliseconds(rootMeanSquare(keeper.used.map((each) => figuresOf(each, keeper.timekeeper).jitter))),
  clk_jitter: ({ daemon }) => milliseconds(daemon.keeper.loop.jitter),
  clk_wander: ({ daemon }) => (daemon.keeper.loop.wander * 1e6).toFixed(6),
  tai: ({ daemon, vouch }) => daemon.keeper.timekeeper.leaps.tai(vouch.epoch + vouch.now),
  leapsec: ({ daemon }) => leapDate(daemon.keeper.timekeeper.leaps.table?.entries.at(-1)?.at),
  expire: ({ daemon }) => leapDate(daemon.keeper.timekeeper.leaps.table?.expires),
  leapsmearinterval: ({ daemon }) => daemon.config.leapSmearSeconds || undefined,
  leapsmearoffset({ daemon: { config, keeper: { reference }, world } }) {
    const reading = world.read();
    return config.leapSmearSeconds
      ? milliseconds(reference.served(reading).now - reference.vouch(reading).now)
      : undefined;
  },
  reason: ({ daemon }) => quoted(systemReason(daemon.keeper)),
};

const OVERVIEW: Getters<SystemView> = {
  peeradr: ({ daemon }) => formatEndpoint(daemon.keeper.reference.peer?.endpoint ?? { address: "0.0.0.0", port: 0 }),
  peermode: ({ daemon }) => daemon.keeper.reference.peer?.mode ?? 0,
  rootdist: ({ vouch }) => milliseconds(vouch.rootDelay / 2 + vouch.rootDispersion, 3),
  bcastdelay: ({ daemon }) => milliseconds(daemon.config.broadcastDelay ?? -0.05, 3),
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
  mru_enabled: ({ daemon }) => `0x${Number(daemon.config.enabled.monitor)}`,
  mru_depth: ({ daemon }) => daemon.server.clients.size,
  // An entry is only ever replaced, so the list never shrinks.
  mru_deepest: ({ daemon }) => daemon.server.clients.size,
  mru_hashslots: ({ daemon }) => daemon.server.clients.slotsInUse,
  mru_maxdepth: ({ daemon }) => daemon.config.mru.maxdepth,
  mru_mindepth: ({ daemon }) => daemon.config.mru.mindepth,
  mru_maxage: ({ daemon }) => daemon.config.mru.maxage,
  mru_minage: ({ daemon }) => daemon.config.mru.minage,
  mru_mem: ({ daemon }) => Math.round(daemon.server.clients.bytes / 1024),
  mru_maxmem: ({ daemon }) => Math.round(daemon.config.mru.maxdepth * CLIENT_BYTES / 1024),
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
  authkeys: ({ daemon }) => daemon.keys.size,
  authklookups: ({ daemon }) => daemon.keys.counts.lookups,
  authknotfound: ({ daemon }) => daemon.keys.counts.notFound,
  authencrypts: ({ daemon: { keys: { counts } } }) => counts.digest.made + counts.cmac.made,
  authdecrypts: ({ daemon: { keys: { counts } } }) => counts.digest.checked + counts.cmac.checked,
  authdigestencrypts: ({ daemon }) => daemon.keys.counts.digest.made,
  authdigestdecrypts: ({ daemon }) => daemon.keys.counts.digest.checked,
  authdigestfails: ({ daemon }) => daemon.keys.counts.digest.failed,
  authcmacencrypts: ({ daemon }) => daemon.keys.counts.cmac.made,
  authcmacdecrypts: ({ daemon }) => daemon.keys.counts.cmac.checked,
  authcmacfails: ({ daemon }) => daemon.keys.counts.cmac.failed,
};

const NTS: Getters<SystemView> = {
  ...Object.fromEntries(NTS_COUNTERS.flatMap((name) => {
    const getter = ({ daemon }: SystemView): number => +daemon.ntsCounts[name].toFixed(3);
    return [[`nts_${name}`, getter], [`nts_${name}_r`, getter]];
  })),
  nts_cookie_decode: ({ daemon }) => daemon.ntsCounts.cookie_decode_current,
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
  timer_xmts: ({ daemon }) => daemon.keeper.polls,
};

/** Counts of things that cannot happen here: there is no pool of keys or buffers, no ticking timer, and no signing for Windows. */
const NEVER_HAPPEN = (
  "authfreek authkuncached authkexpired rbuf_lowater timer_overruns ss_lamport ss_tsrounding mssntp_serves " +
  "mssntp_serves_no mssntp_serves_err mssntp_serves_good mssntp_serves_good_wall mssntp_serves_good_slowest " +
  "mssntp_serves_bad mssntp_serves_bad_wall mssntp_serves_bad_slowest"
).split(" ");

const OTHERS: Getters<SystemView> = {
  ...OVERVIEW,
  ...KERNEL,
  ...PACKETS,
  ...CLIENTS,
  ...KEYS,
  ...NTS,
  ...INPUT_AND_OUTPUT,
  ...Object.fromEntries(NEVER_HAPPEN.map((name) => [name, () => 0])),
};

export const isBuiltIn = (name: string): boolean => Object.hasOwn(USUAL, name) || Object.hasOwn(OTHERS, name);

/** With those of `setvar`, which never hide a true one. */
export function systemTable({ config }: Daemon): VariableTable<SystemView> {
  const added = (isDefault: boolean): Getters<SystemView> =>
    Object.fromEntries(
      [...config.variables].filter(([name, variable]) => variable.isDefault === isDefault && !isBuiltIn(name))
        .map(([name, { value }]) => [name, () => /^[\w.+:/-]*$/.test(value) ? value : quoted(value)]),
    );
  return { usual: { ...USUAL, ...added(true) }, others: { ...OTHERS, ...added(false) }, listName: "sys_var_list" };
}
