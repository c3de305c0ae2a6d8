/** Reads the configuration again, for SIGHUP and for `chronyc reload sources`, and has the daemon apply what differs. */
import { asFailure } from "../../lib/base/failure.ts";
import { counted } from "../../lib/base/text/spelling.ts";
import type { Config } from "../../lib/daemon/config/config.ts";
import { differenceOfSources } from "../../lib/daemon/config/difference.ts";
import { type ConfigFiles, ConfigReader, type Finding } from "../../lib/daemon/config/reader.ts";
import { reloaded } from "../../lib/daemon/config/reload.ts";
import type { Daemon } from "../../lib/daemon/daemon.ts";
import { ChronyReader } from "../../lib/daemon/dialects/chrony_reader.ts";
import { requireLines } from "../../lib/daemon/stored.ts";
import { namesIn } from "../../lib/sys/files/files.ts";
import { type Configuration, type Ntpd, readConfiguration } from "./configuration.ts";
import type { Machine } from "./machine.ts";

type Reading = Pick<Configuration, "config" | "findings">;

export class Reloader {
  /** What the files said when they were last applied. */
  #applied: Config;
  /** What has been logged of the running files. An error that the daemon was started in spite of stops no reload. */
  #knownFindings: Set<string>;
  #files: ConfigFiles;

  constructor(private invocation: Ntpd, private first: Configuration, private machine: Machine) {
    this.#applied = first.config;
    const findings = [...first.findings, ...machine.authenticationFindings(first.config)];
    this.#knownFindings = new Set(findings.map(({ text }) => text));
    this.#files = { readLines: (path) => requireLines(machine.files, path), namesIn };
  }

  reloadAll(daemon: Daemon): void {
    const { path, isRereadable } = this.first;
    if (!isRereadable) return this.#log("info", `${path} is no plain file, so the configuration stays as it is`);
    this.#apply(daemon, () => readConfiguration(this.invocation, { path, files: this.#files }));
  }

  /** Says whether the files could be used. */
  reloadSources(daemon: Daemon): boolean {
    return this.#apply(daemon, () => {
      const reader = new ConfigReader(this.#files, this.#applied);
      reader.draft.sources = reader.draft.sources.flatMap((line) =>
        line.isFromSourceFile ? line.displaced ?? [] : line
      );
      new ChronyReader(reader).readSourceFiles();
      return { config: reader.finish(), findings: reader.findings };
    });
  }

  faultsOfAuthentication(config: Config): Finding[] {
    return this.#faultsAmong(this.machine.authenticationFindings(config));
  }

  #faultsAmong(findings: readonly Finding[]): Finding[] {
    return findings.filter(({ level, text, isRepetition }) =>
      level === "fatal" || (level === "error" && !isRepetition && !this.#knownFindings.has(text))
    );
  }

  #apply(daemon: Daemon, read: () => Reading): boolean {
    const fresh = this.#usable(read);
    if (!fresh) {
      this.#log("error", "the configuration has errors, so the running one stays as it is");
      return false;
    }
    const running = daemon.snapshot.config;
    const { config, applied, needsRestart } = reloaded(this.#applied, fresh, running, this.machine.abilities);
    const { added, removed } = differenceOfSources(running.sources, config.sources);
    this.#applied = applied;
    daemon.configure(config);
    this.#log(
      "info",
      `the configuration is reloaded, with ${counted(added.length, "source")} added and ${removed.length} removed`,
    );
    if (needsRestart.length > 0) this.#log("warning", `only a restart applies: ${needsRestart.join(", ")}`);
    return true;
  }

  /** Logs why, if it isn't. */
  #usable(read: () => Reading): Config | undefined {
    try {
      const { config, findings } = read();
      const faults = [...this.#faultsAmong(findings), ...this.faultsOfAuthentication(config)];
      for (const { place, text } of faults) this.#log("error", `${place}: ${text}`);
      if (faults.length > 0) return undefined;
      this.#logNewNotes(findings);
      return config;
    } catch (error) {
      this.#log("error", asFailure(error).message);
    }
  }

  #logNewNotes(findings: readonly Finding[]): void {
    const notes = findings.filter(({ level, text }) => level === "note" && !this.#knownFindings.has(text));
    for (const { place, text } of notes) {
      this.#knownFindings.add(text);
      this.#log("info", `${place}: ${text}`);
    }
  }

  #log(level: "info" | "warning" | "error", message: string): void {
    this.invocation.log.write("general", level, message);
  }
}
