import { familyOptions } from "../../lib/cli/options/common.ts";
import type { Definition } from "../../lib/cli/options/table.ts";
import { file, integer, seconds, text } from "../../lib/cli/options/values.ts";
import { MAX_KEY_ID } from "../../lib/keys/crypto/key_types.ts";

/** The one that `ntpbox take-over` writes, classic's, and Debian's for NTPsec. */
export const DEFAULT_FILES = ["/etc/ntpbox/ntp.conf", "/etc/ntp.conf", "/etc/ntpsec/ntp.conf"];
/** Without those, and without a server on the command line, it takes over from the host's own daemon. */
export const HOSTS_OWN_FILES = [
  "/etc/chrony/chrony.conf",
  "/etc/chrony.conf",
  "/etc/systemd/timesyncd.conf",
  "/usr/lib/systemd/timesyncd.conf",
];
/** `ETIMEDOUT`, as in classic. */
export const NOT_SYNCHRONIZED_IN_TIME = 110;

const folder = { ...file, label: "DIR", completes: "folder" } as const;
const assignment = text("NAME=VALUE");

export const definition = {
  name: "ntpd",
  section: 8,
  summary: "keep the clock, and serve the time",
  operands: "[SERVER]...",
  description: [
    `ntpd reads the first of ${
      DEFAULT_FILES.join(", ")
    }, as classic ntpd or NTPsec would, or else the host's chrony.conf or ` +
    "timesyncd.conf. It keeps the clock at the time that a majority of its sources agree on. It answers NTP clients " +
    'and ntpq, and under a chrony.conf chronyc. Each SERVER is one more source, as a line "server SERVER iburst" would be.',
    "It goes to the background once it is ready, unless -n is given. SIGHUP reopens the logs, applies what has changed " +
    "in the configuration, and reads the keys, the leap file and the NTS certificate again. SIGTERM ends it with status 0. It runs on Linux only.",
  ],
  examples: [
    ["ntpd -g -u ntp:ntp", "Set the clock however wrong it is, and keep it, without root."],
    ["ntpd --check -c /etc/ntp.conf", "See what becomes of each line of a file."],
    ["ntpd -gq pool.ntp.org", "Set the clock once."],
    ["ntpd -n --no-clock-control ntp1 ntp2 ntp3", "Serve the right time from a container, and leave the clock alone."],
  ],
  statuses: { [NOT_SYNCHRONIZED_IN_TIME]: "With --wait-sync, the time ran out. The daemon goes on." },
  files: [
    [
      DEFAULT_FILES.join(", "),
      "The configuration is the first of these, and then *.conf in the folder ntp.d beside it.",
    ],
    [HOSTS_OWN_FILES.join(", "), "Without those, it is the first of these."],
    ["/etc/default/ntpbox, /etc/sysconfig/ntpbox", "Options for ntpd.service, with the package ntpbox-daemon."],
    [
      "/var/lib/ntpbox, /var/log/ntpbox",
      "Where that package has the drift file and cookie keys, and logs and statistics.",
    ],
    [
      "/var/lib/ntp/nts-keys",
      "An NTS server's cookie keys, where the configuration names no such file, and no drift file.",
    ],
    ["/run/chrony/chronyd.sock", "The socket for chronyc, under a chrony.conf or with that package."],
  ],
  options: {
    ...familyOptions,
    "authreq": {
      short: "a",
      conflicts: ["authnoreq"],
      help: "Believe only authenticated broadcasts, which is the default",
    },
    "authnoreq": { short: "A", help: "Take broadcasts and manycasts that aren't authenticated" },
    "bcastsync": { short: "b", help: "Take time from broadcasts" },
    "configfile": { short: "c", value: file, help: "Read this ntp.conf, chrony.conf or timesyncd.conf" },
    "check": {
      commandLineOnly: true,
      yields: true,
      help: "Report on the configuration and the files that it names, and exit",
    },
    "clock-control": {
      default: true,
      yields: true,
      help: "Steer the clock; --no-clock-control tracks and serves the time without touching it",
    },
    "driftfile": { short: "f", value: file, help: "Keep the clock's frequency in this file" },
    "panicgate": { short: "g", repeat: true, help: "Let the first correction be of any size" },
    "force-step-once": { short: "G", help: "Step the first correction, however small" },
    "jaildir": { short: "i", value: folder, help: "Make this the root folder once started" },
    "interface": {
      short: "I",
      value: text("INTERFACE"),
      repeat: true,
      help: "Listen on this interface or address, and loopback",
    },
    "keyfile": { short: "k", value: file, help: "Read symmetric keys from this file" },
    "novirtualips": { short: "L", help: "Don't listen on addresses with a label, such as eth0:1" },
    "nofork": { short: "n", conflicts: ["wait-sync"], help: "Stay in the foreground" },
    "nice": { short: "N", help: "Run at a high priority" },
    "pidfile": { short: "p", value: file, help: "Write the process ID to this file" },
    "port": {
      value: integer({ min: 0, max: 65_535 }),
      yields: true,
      help: "Listen on this port instead of 123; with 0, keep time without serving",
    },
    "query-port": {
      value: integer({ min: 1, max: 65_535 }),
      yields: true,
      help: "Send requests from this port instead of random ones, for a firewall that passes only 123",
    },
    "priority": {
      short: "P",
      value: integer({ min: -(2 ** 31) }),
      help: "The same as --nice; the kernel's timestamps make more needless",
    },
    "quit": {
      short: "q",
      conflicts: ["wait-sync", "saveconfigquit"],
      help: "Correct the clock once, and exit; it serves nobody meanwhile",
    },
    "propagationdelay": { short: "r", value: seconds({ max: 10 }), help: "Take this for a broadcast's time in flight" },
    "saveconfigquit": {
      value: file,
      conflicts: ["wait-sync"],
      help: "Write the configuration to FILE as an ntp.conf, and exit",
    },
    "statsdir": { short: "s", value: folder, help: "Write statistics in this folder" },
    "trustedkey": {
      short: "t",
      value: integer({ label: "ID", min: 1, max: MAX_KEY_ID }),
      repeat: true,
      help: "Trust this key",
    },
    "user": { short: "u", value: text("USER[:GROUP]"), help: "Give up root for this user once started" },
    "updateinterval": {
      short: "U",
      value: seconds(),
      default: 300,
      help: "Look for new addresses this often if the kernel won't tell of them; 0 never looks",
    },
    "var": { aliases: ["z"], value: assignment, repeat: true, help: "Add a variable for ntpq" },
    "dvar": { aliases: ["Z"], value: assignment, repeat: true, help: "Add a variable that ntpq shows unasked" },
    "wait-sync": {
      short: "w",
      value: seconds(),
      help: "Go to the background only once synchronized, or after this long",
    },
    "slew": { short: "x", help: "Slew errors of up to 600 s, and never fast" },
    "modifymmtimer": { short: "M", help: "Does nothing; it is for Windows" },
    "usepcc": { help: "Does nothing; it is for Windows" },
    "pccfreq": { value: text("HZ"), help: "Does nothing; it is for Windows" },
    "mdns": { short: "m", help: "Does nothing; the daemon isn't announced by mDNS" },
  },
} as const satisfies Definition;

export const IDLE_OPTIONS = ["modifymmtimer", "usepcc", "pccfreq", "mdns"] as const;
