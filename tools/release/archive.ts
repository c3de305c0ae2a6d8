/** The archive to unpack anywhere. */
import { COMMANDS, LINK_NAMES } from "../../cmd/commands.ts";
import { type Contents, RELEASE_SECONDS } from "./contents.ts";
import { type Entry, gzip, tar, textFile } from "./tar.ts";

/** Whoever has the archive's bin/ in their PATH keeps their own daemon. */
const linkPath = (name: string): string => `${COMMANDS[name].onlyWithAll ? "sbin" : "bin"}/${name}`;

export function plainArchive(
  { binary, texts, manual }: Contents,
  folder: string,
  binaryName: string,
): Promise<Uint8Array> {
  const entries: Entry[] = [
    { path: binaryName, content: binary, mode: 0o755 },
    // Unpacking a link takes a special right on Windows.
    ...binaryName.endsWith(".exe")
      ? []
      : LINK_NAMES.map((name) => ({ path: linkPath(name), linkTo: `../${binaryName}` })),
    ...[...texts].map(([path, text]) => textFile(path, text)),
    ...manual,
  ];
  return gzip(tar(entries.map((each) => ({ ...each, path: `${folder}/${each.path}` })), RELEASE_SECONDS));
}
