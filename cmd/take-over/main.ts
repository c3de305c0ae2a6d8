import { EXIT, Failure } from "../../lib/base/failure.ts";
import { joinLines } from "../../lib/base/text/printable.ts";
import { defineCommand, type Invocation } from "../../lib/cli/command.ts";
import { RootedFiles } from "../../lib/sys/files/rooted_files.ts";
import { print } from "../../lib/sys/process/stdio.ts";
import { findOldDaemon, type OldDaemon, oldDaemonAt } from "./old_daemon.ts";
import { definition } from "./options.ts";
import { OWN } from "./places.ts";
import { planFor } from "./plan.ts";

function originOf(host: RootedFiles, named?: string, fallback?: string): OldDaemon {
  if (named !== undefined) return oldDaemonAt(named, host);
  const found = findOldDaemon(host, Date.now());
  if (found) return found;
  if (fallback === undefined) throw new Failure("this host has no time daemon's configuration; name a file");
  return oldDaemonAt(fallback, host);
}

function run({ options, operands, confine }: Invocation<typeof definition.options>): number {
  if (operands.length > 1) throw new Failure("takes one file at most (try --help)");
  const relative = [...operands, options.default].find((path) => path !== undefined && !path.startsWith("/"));
  if (relative !== undefined) throw new Failure(`${relative}: give the whole path, from /`);
  confine();
  const host = new RootedFiles(options.root?.replace(/\/+$/, "") ?? "");
  if (host.entry(OWN.configuration) && !options["dry-run"]) {
    throw new Failure(`${OWN.configuration} exists already, and was left alone`);
  }
  const old = originOf(host, operands.at(0), options.default);
  const { folders, files, moves, audience } = planFor(old, host);
  if (options["dry-run"]) {
    print(new TextDecoder().decode(files.at(-1)!.content).replace(/(\bcrypto\s.*?\bpw\s+)("[^"]*"|\S+)/gm, "$1..."));
    return EXIT.success;
  }
  for (const folder of folders) host.makeFolder(folder);
  const kept = files.filter(({ path, content, isSecret }) => !host.create(path, content, isSecret ? 0o640 : 0o644));
  print(joinLines([
    `${OWN.configuration} now has the settings of ${old.path}.`,
    audience,
    ...[...moves].filter(([, copy]) => !kept.some(({ path }) => path === copy)).map(([path, copy]) =>
      `${path} was copied, and ntpd reads ${copy}.`
    ),
    ...kept.map(({ path }) => `${path} exists already, and was left alone.`),
  ]));
  return EXIT.success;
}

export const command = defineCommand(definition, run);
