/** What the daemon writes down, and the process itself. */
import { Failure } from "../../base/failure.ts";
import { inFolder } from "../../base/path.ts";
import {
  type ConfigDraft,
  COUNTER_SETS,
  type FileSet,
  GENERATIONS,
  setVariable,
  type Statistic,
  STATISTICS,
} from "./config.ts";
import { type Directives, pathDirective } from "./directive.ts";
import { alike, applyKeyword, type Keyword, type Keywords, lookUp, readKeywords } from "./keyword.ts";

const CONTENTS: Record<Statistic, string> = {
  clockstats: "A line for each poll of a reference clock that has flag4",
  cryptostats: "A line for each exchange of an Autokey client, and for each that a server refuses",
  loopstats: "A line for each update of the clock",
  peerstats: "A line for each sample of a source",
  protostats: "A line for each event",
  rawstats: "A line for each reply, with its four timestamps",
  sysstats: "A line of packet counts each hour",
};

const FILE_SETS: Keywords<ConfigDraft["statistics"]> = {
  ...Object.fromEntries(STATISTICS.map((name): [string, Keyword<ConfigDraft["statistics"]>] => [name, {
    help: CONTENTS[name],
    read: (_, sets) => Object.assign(sets[name], { enabled: true }),
  }])),
  ...alike("timingstats usestats", { ignored: "the system's own tools show what the process uses" }),
  ...alike("ntsstats ntskestats ntskelog", { ignored: "ntpq's ntsinfo has those counts" }),
};

const setting = (values: Partial<FileSet>, help: string): Keyword<FileSet> => ({
  help,
  read: (_, set) => Object.assign(set, values),
});

const FILEGEN_OPTIONS: Keywords<FileSet> = {
  file: {
    takes: "NAME",
    help: "The name to add to statsdir (default: the statistic's)",
    read(words, set) {
      set.file = words.take("a name");
      if (set.file.split("/").includes("..")) throw new Failure('a file of statistics cannot have ".." in its name');
    },
  },
  type: {
    takes: GENERATIONS.join("|"),
    help: "When to start a new file, which gets a suffix (default: day)",
    read: (words, set) => Object.assign(set, { type: words.oneOf("type of file", GENERATIONS) }),
  },
  link: setting({ link: true }, "Give the current file its plain name too, which is the default"),
  nolink: setting({ link: false }, "Don't"),
  enable: setting({ enabled: true }, "Write it, which is the default"),
  disable: setting({ enabled: false }, "Don't"),
};

export const RECORD_DIRECTIVES: Directives = {
  statsdir: {
    takes: "PATH",
    help: "The folder for statistics (default: /var/NTP)",
    fileOnly: true,
    read(words, config) {
      config.statsdir = inFolder(words.take("a path"), "");
    },
  },
  statistics: {
    takes: "NAME...",
    help: "Write these statistics, in classic's formats",
    options: FILE_SETS,
    read(words, config) {
      const draft = structuredClone(config.statistics);
      readKeywords(words, FILE_SETS, "statistic", draft);
      config.statistics = draft;
    },
  },
  filegen: {
    takes: "NAME [OPTION]...",
    help: "Say how one statistic is written",
    options: FILEGEN_OPTIONS,
    read(words, config) {
      const name = words.take("a statistic");
      const draft = structuredClone(config.statistics);
      applyKeyword(name, lookUp(FILE_SETS, name, "statistic"), words, draft);
      readKeywords(words, FILEGEN_OPTIONS, "option of filegen", draft[name as Statistic] ?? {});
      config.statistics = draft;
    },
  },
  logfile: pathDirective("logfile", "Log to this file instead of syslog"),
  logconfig: { takes: "CLASS...", ignored: "use --log to choose what is logged" },
  pidfile: pathDirective("pidfile", "Write the process ID to this file"),
  saveconfigdir: pathDirective("saveconfigdir", "Let ntpq's saveconfig write in this folder"),
  setvar: {
    takes: "NAME = VALUE [default]",
    help: "Add a variable for ntpq; with default, readvar shows it unasked",
    read(words, config) {
      const name = words.take("a name");
      if (!/^[\w.-]+$/.test(name)) throw new Failure(`"${name}" cannot be a variable's name`);
      words.oneOf('"="', ["="]);
      setVariable(config, { name, value: words.take("a value"), isDefault: words.accept("default") });
    },
  },
  reset: {
    takes: `${COUNTER_SETS.join("|")}...`,
    help: "Clear these counters",
    read(words) {
      do words.resets.push(words.oneOf("set of counters", COUNTER_SETS)); while (!words.done);
    },
  },
  rlimit: { takes: "[memlock|stacksize|filenum N]...", ignored: "set limits in the service's unit, or with ulimit" },
  // The reader of files acts on these two itself.
  includefile: {
    takes: "PATH",
    help: "Read this file here, or this folder's *.conf files. A relative path counts from this file's folder",
    fileOnly: true,
    read: () => {},
  },
  end: { help: "Read no further in this file", fileOnly: true, read: () => {} },
};
