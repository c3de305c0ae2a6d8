/** The displays that have a label and a value on each line. */
import { Mistake } from "../../lib/cli/shell/command.ts";
import type { QueryCommand, Session } from "../../lib/cli/shell/session.ts";
import { STA, STATUS_NAMES } from "../../lib/daemon/world/timex.ts";
import type { Item } from "../../lib/protocol/mode7/items.ts";
import { flagNames, type Structure } from "../../lib/protocol/mode7/structures.ts";
import { carryOut, reportOn } from "./daemon.ts";
import {
  fixed,
  type Form,
  general,
  host,
  labelled,
  mode,
  plain,
  radix,
  refid,
  right,
  type Row,
  time,
  withSign,
  withUnit,
} from "./forms.ts";
import { readKernel, readLoop, readVariables } from "./from_mode6.ts";

interface Display {
  name: string;
  help: string;
  code: number;
  gets: Structure;
  /** Where the values start. */
  column: number;
  rows: readonly Row[];
  /** The rows that only mode 7 has. Mode 6 has the others under their fields' names. */
  onlyMode7?: readonly string[] | "all";
  byMode6?(session: Session): Promise<Item[]>;
}

const SYSTEM_FLAG = { bclient: 1, auth: 2, monitor: 0x40, ntp: 4, kernel: 8, stats: 0x80, calibrate: 0x10, pps: 0x20 };
const KERNEL_WORDS: Record<string, string> = { MODE: "mode=fll", CLK: "src=B" };

const counts = (text: string): Row[] => text.split(", ").map((pair) => pair.split("=") as [string, string]);
const microseconds: Form = (value) => `${general(Number(value) / 1e6)} s`;
const inKernelsUnit: Form = (value, { status }) =>
  `${general(Number(value) / (Number(status) & STA.nano ? 1e9 : 1e6))} s`;

const kernelStatus: Form = (status) => {
  const names = STATUS_NAMES.filter((_, bit) => Number(status) & 1 << bit);
  return `${radix(16, 4)(status)} ${names.map((name) => ` ${KERNEL_WORDS[name] ?? name.toLowerCase()}`).join("")}`;
};

const hashCounts: Form = (values) =>
  (values as number[]).map((count, index) => (index > 0 && index % 8 === 0 ? "\n".padEnd(22) : "") + right(count, 4))
    .join("").slice(1);

const PULSE_ROWS: Row[] = [
  ["ppsfreq", "pps frequency", fixed(3, " ppm")],
  ["stabil", "pps stability", fixed(3, " ppm")],
  ["jitter", "pps jitter", inKernelsUnit],
  ["shift", "calibration interval", (shift) => `${2 ** Number(shift)} s`],
  ...counts("calcnt=calibration cycles, jitcnt=jitter exceeded, stbcnt=stability exceeded, errcnt=calibration errors"),
];

const DISPLAYS: Display[] = [{
  name: "sysinfo",
  help: "Show the system's state",
  code: 4,
  gets: "system",
  column: 22,
  onlyMode7: ["flags"],
  rows: [
    ["peeradr", "system peer", host],
    ["peermode", "system peer mode", mode],
    ["leap", "leap indicator", radix(2, 2)],
    ["stratum", "stratum"],
    ["precision", "precision"],
    ["rootdelay", "root distance", fixed(5, " s")],
    ["rootdisp", "root dispersion", fixed(5, " s")],
    ["refid", "reference ID", (value, { stratum }) => `[${refid(value, Number(stratum) <= 1)}]`],
    ["reftime", "reference time", time],
    [
      "flags",
      "system flags",
      (flags) => flagNames(Number(flags), SYSTEM_FLAG).map((name) => `${name} `).join("") || "none",
    ],
    ["sys_jitter", "jitter", fixed(6, " s")],
    ["clk_wander", "stability", fixed(3, " ppm")],
    ["bcastdelay", "broadcastdelay", fixed(6, " s")],
    ["authdelay", "authdelay", withSign(6, " s")],
  ],
}, {
  name: "sysstats",
  help: "Show the counts of packets",
  code: 5,
  gets: "packetCounts",
  column: 24,
  rows: counts(
    "ss_uptime=time since restart, ss_reset=time since reset, ss_received=packets received, ss_processed=packets processed, " +
      "ss_thisver=current version, ss_oldver=previous version, ss_declined=declined, ss_restricted=access denied, " +
      "ss_badformat=bad length or format, ss_badauth=bad authentication, ss_limited=rate exceeded",
  ),
}, {
  name: "iostats",
  help: "Show the counts of input and output",
  code: 6,
  gets: "io",
  column: 22,
  rows: counts(
    "iostats_reset=time since reset, total_rbuf=receive buffers, free_rbuf=free receive buffers, used_rbuf=used receive buffers, " +
      "rbuf_lowater=low water refills, io_dropped=dropped packets, io_ignored=ignored packets, io_received=received packets, " +
      "io_sent=packets sent, io_sendfailed=packets not sent, io_wakeups=interrupts handled, io_goodwakeups=received by int",
  ),
}, {
  name: "memstats",
  help: "Show the use of memory for peers; needs mode 7",
  code: 7,
  gets: "memory",
  column: 22,
  onlyMode7: "all",
  rows: [
    ...counts(
      "reset=time since reset, total=total peer memory, free=free peer memory, lookups=calls to findpeer, " +
        "allocations=new peer allocations, demobilizations=peer demobilizations",
    ),
    ["hash", "hash table counts", hashCounts],
  ],
}, {
  name: "timerstats",
  help: "Show the counts of timers",
  code: 9,
  gets: "timer",
  column: 19,
  onlyMode7: ["alarms"],
  rows: counts(
    "timerstats_reset=time since reset, alarms=alarms handled, timer_overruns=alarm overruns, timer_xmts=calls to transmit",
  ),
}, {
  name: "authinfo",
  help: "Show the counts of keys and their use",
  code: 28,
  gets: "keys",
  column: 22,
  rows: counts(
    "authreset=time since reset, authkeys=stored keys, authfreek=free keys, authklookups=key lookups, authknotfound=keys not found, " +
      "authkuncached=uncached keys, authencrypts=encryptions, authdecrypts=decryptions, authkexpired=expired keys",
  ),
}, {
  name: "ctlstats",
  help: "Show the counts of mode 6; without mode 7, only the requests",
  code: 34,
  gets: "control",
  column: 24,
  byMode6: async (session) => [await readVariables(session, ["ss_numctlreq"])],
  rows: counts(
    "reset=time since reset, ss_numctlreq=requests received, responses=responses sent, fragments=fragments sent, " +
      "async=async messages sent, errors=error msgs sent, bad=total bad pkts, tooShort=packet too short, " +
      "inputResponses=response on input, inputFragments=fragment on input, inputErrors=error set on input, " +
      "badOffset=bad offset on input, badVersion=bad version packets, dataTooShort=data in pkt too short, badOpcode=unknown op codes",
  ),
}, {
  name: "kerninfo",
  help: "Show the kernel's clock discipline",
  code: 38,
  gets: "kernel",
  column: 22,
  byMode6: readKernel,
  rows: [
    ["offset", "pll offset", inKernelsUnit],
    ["frequency", "pll frequency", fixed(3, " ppm")],
    ["maxerror", "maximum error", microseconds],
    ["esterror", "estimated error", microseconds],
    ["status", "status", kernelStatus],
    ["constant", "pll time constant"],
    ["precision", "precision", microseconds],
    ["tolerance", "frequency tolerance", fixed(0, " ppm")],
    ...PULSE_ROWS,
  ],
}];

function mode6Reader({ rows, onlyMode7 = [], byMode6 }: Display): Display["byMode6"] {
  if (byMode6 || onlyMode7 === "all") return byMode6;
  const names = rows.map(([field]) => field).filter((field) => !onlyMode7.includes(field));
  return async (session) => [await readVariables(session, names)];
}

const command = (display: Display): QueryCommand => ({
  names: [display.name],
  help: display.help,
  async run(session) {
    const items = await carryOut(session, { ...display, byMode6: mode6Reader(display) });
    const rows = display.rows.filter((row) => !PULSE_ROWS.includes(row) || items[0]?.shift);
    return reportOn(session, items, (style) => labelled(rows, display.column, items[0], style), ["peeradr"]);
  },
});

const LOOP: Row[] = [
  ["offset", "offset", withSign(6, " s")],
  ["frequency", "frequency", withSign(3, " ppm")],
  ["compliance", "poll adjust"],
  ["watchdog", "watchdog timer", withUnit(" s")],
];

const loopInfo: QueryCommand = {
  names: ["loopinfo"],
  usage: "[oneline|multiline]",
  help: "Show the clock's offset and frequency",
  async run(session, [form = "multiline"]) {
    if (form !== "oneline" && form !== "multiline") throw new Mistake("How many lines?");
    const items = await carryOut(session, { code: 8, gets: "loop", byMode6: readLoop });
    const brief = ({ offset, frequency, compliance, watchdog }: Item): string =>
      `offset ${withSign(6)(offset)}, frequency ${withSign(3)(frequency)}, time_const ${plain(compliance)}, watchdog ${
        plain(watchdog)
      }`;
    return reportOn(
      session,
      items,
      (style) => form === "oneline" ? [brief(items[0])] : labelled(LOOP, 22, items[0], style),
    );
  },
};

export const statisticsCommands: QueryCommand[] = [loopInfo, ...DISPLAYS.map(command)];
