/** Configurations that are read from memory. */
import { Failure } from "../../lib/base/failure.ts";
import { utf8 } from "../../lib/base/text/bytes.ts";
import { textLines } from "../../lib/base/text/lines.ts";
import { ConfigReader } from "../../lib/daemon/config/reader.ts";
import { readAnyDialect } from "../../lib/daemon/dialects/any_dialect.ts";

/** `files` has each path's text, and the first is read. Gives { config, findings }. */
export function readFiles(files) {
  const paths = Object.keys(files);
  const reader = new ConfigReader({
    readLines(path) {
      if (!paths.includes(path)) throw new Failure(`${path}: No such file or directory`);
      return textLines(utf8(files[path]), path);
    },
    namesIn(given) {
      const folder = given.replace(/\/$/, "");
      const inside = paths.filter((path) => path.startsWith(`${folder}/`));
      const names = inside.map((path) => path.slice(folder.length + 1).split("/")[0]);
      return inside.length > 0 ? [...new Set(names)].sort() : undefined;
    },
  });
  readAnyDialect(reader, paths[0]);
  return { config: reader.finish(), findings: reader.findings };
}

export const hostsOf = ({ config }) => config.sources.map(({ host }) => host.name);

/** A configuration without what says where it came from. */
export function meaningOf(config) {
  const isOrigin = (name) => ["dialect", "place", "places", "lines"].includes(name);
  return JSON.parse(JSON.stringify(config, (name, value) => isOrigin(name) ? undefined : value));
}
