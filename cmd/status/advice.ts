/** What to try, by what is wrong. */
import { NTP_PORT } from "../../lib/base/net/address.ts";
import { hostLabel } from "../../lib/base/net/host.ts";
import { isFarOff, isInUse, isSynchronized, labelOf, type SourceStatus, type Status } from "./status.ts";

const MOST_TIPS = 3;
const WAIT = "Wait a minute: the sources are still being asked.";
/** With fewer, one wrong source cannot be outvoted. */
const ENOUGH_SOURCES = 3;

/** By a source's reason, whichever daemon's words it is in. The first that matches holds. */
const TIPS: readonly (readonly [RegExp, (name: string, port: number) => string])[] = [
  [
    /first time|being looked up|samples that are needed|too few samples|yet to be heard|not been selected|after a step/,
    () => WAIT,
  ],
  [
    /are waited for/,
    () => 'If a minute changes nothing, see whether "minsources" or a source with "require" holds chronyd back.',
  ],
  [/^it is offline/, () => 'Run "chronyc online".'],
  [/no fix/, (name) => `Give the antenna of ${name} a view of the sky; a first fix can take a quarter of an hour.`],
  [/without its pulse|no pulse comes/, (name) => `Check the wire and the PPS device of ${name}, as with "ppstest".`],
  [
    /which second|numbers its pulses|is locked to/,
    (name) => `Give ${name} a source that is within 0.4 s; time2 corrects a late receiver.`,
  ],
  [/ baud$/, (name) => `Check the wiring of ${name}, and its speed; most receivers use 9600 baud.`],
  [/:2947: |^gpsd /, () => 'Check that gpsd runs, with -n, and has the receiver, as with "gpspipe -w".'],
  [/^\//, (name) => `Check that the device of ${name} is there, and that the daemon may open it, with "ntpd --check".`],
  [/has jumped by/, (name) => `Wait: ${name} may have just learnt of a leap second.`],
  [
    /resol|not known|No address|no server has been found/i,
    (name) => `Check the name and this host's DNS, with "getent hosts ${name}".`,
  ],
  [/Autokey/, (name) => `Check both hosts' Autokey files with "ntpd --check", or move ${name} to NTS.`],
  [
    /certificate/,
    (name) => `Check this host's date and its root certificates; "sntp --nts ${name}" shows what is refused.`,
  ],
  [
    /key exchange(?! works)|NTS is set up/,
    (name) => `Check that TCP port 4460 of ${name} can be reached, with "sntp --nts ${name}".`,
  ],
  [
    /\bkey\b(?! exchange)|fail authentication/,
    (name) =>
      `Check that ${name} has the same key, under the same ID and type. If "sntp ${name}" fails too, suspect a firewall.`,
  ],
  [/DENY|RSTR|RATE/, (name) => `Ask whoever runs ${name} to allow this host, or use another server.`],
  [
    /not answered|(?<!replies are )refused|unreachable|No route/i,
    (name, port) =>
      `Check that UDP port ${port} can be reached, with "sntp ${name}", and that the server allows this host.`,
  ],
  [
    /no sample|sample was dropped|shared memory/,
    (name) => `Check the program that feeds ${name}, such as gpsd, and its receiver's fix.`,
  ],
  [/not synchronized/, (name) => `Find out why ${name} has no time, with "ntpbox status ${name}".`],
  [/too few of the|minsane|minsources/, () => "Add sources, so that most of them can agree; four are enough."],
  [/contradicts|moved away/, (name) => `Have ${name} mended, or take it out.`],
  [/required source|authselectmode/, () => "Mend the authenticated sources, since plain ones count only beside them."],
  [
    /root distance/,
    (name) => `Wait a minute if the daemon has just started. If not, use a nearer server than ${name}.`,
  ],
];

function tipsOnSources(sources: readonly SourceStatus[]): string[] {
  const troubled = sources.filter((source) =>
    !isInUse(source) && source.state !== "spare" ||
    /required|tie|not answered|minsane|minsources|without its pulse/.test(source.reason)
  );
  const byTip = Map.groupBy(troubled, ({ reason }) => TIPS.find(([pattern]) => pattern.test(reason)));
  return [...byTip].flatMap(([tip, [source]]) => {
    const port = source.port || NTP_PORT;
    // A certificate is for the name, and the key exchange has a port of its own.
    const name = source.authentication === "nts" ? source.name : hostLabel({ name: labelOf(source, sources), port });
    return tip?.[1](name, port) ?? [];
  });
}

/** Without -G, a daemon that was told to slew would slew again. Mode 6 doesn't say whether ours has chronyc's socket. */
function wayToStep({ daemon, speaksChrony }: Status): string {
  const [byChronyc, byRestart] = ['run "chronyc makestep"', "restart the daemon with -g -G, unless it only watches"];
  if (speaksChrony) return byChronyc;
  return daemon === "ntpbox" ? `${byChronyc}. If that is refused, ${byRestart}` : byRestart;
}

function tipsOnHost(status: Status): string[] {
  const { daemon, isThisHost, sources, reason = "" } = status;
  if (daemon === "kernel") {
    return isSynchronized(status) ? [] : [
      'Start a time daemon, as with "systemctl enable --now ntpd".',
      'If one runs with "cmdport 0" in its chrony.conf, ask again as root.',
    ];
  }
  if (daemon === "server") {
    const tip = isThisHost
      ? 'To see the sources, add "restrict 127.0.0.1" to ntp.conf. Under a chrony.conf, ask again as root.'
      : 'Run "ntpbox status" on that host, to see its sources.';
    return isSynchronized(status) ? [] : [tip];
  }
  if (/maxchange|panic/.test(reason)) {
    return ["If the sources are right, set the clock by hand, and restart the daemon."];
  }
  if (isFarOff(status)) return [`To step the clock now, ${wayToStep(status)}.`];
  return sources.length === 0 ? ['Give the daemon a source, such as "pool pool.ntp.org iburst".'] : [];
}

export function adviceOn(status: Status): string[] {
  const tips = [...tipsOnHost(status), ...tipsOnSources(status.sources)].filter((tip) =>
    tip !== WAIT || !isSynchronized(status)
  );
  const count = status.sources.length;
  const isThin = isSynchronized(status) && count > 0 && count < ENOUGH_SOURCES &&
    status.sources.every(({ address }) => address);
  if (isThin) tips.push("Add sources: with fewer than three, a wrong one cannot be outvoted.");
  return tips.slice(0, MOST_TIPS);
}
