/** deno task release [TARGET...]: an archive for each target that can be built here, in dist/release. */
import { COMMAND_NAMES, COMMANDS } from "../cmd/commands.ts";
import { utf8 } from "../lib/text/bytes.ts";
import { RELEASE_DATE, VERSION } from "../lib/version.ts";
import { DIST } from "./build.ts";
import { binaryName, compileBinary, OFFLINE_TARGET, offlineBinary, writeEntry } from "./build/binary.ts";
import { companionFiles } from "./build/companions.ts";
import { type Entry, tarGzip } from "./release/tar.ts";
import { ROOT, tool } from "./run.ts";

const TARGETS = [
  OFFLINE_TARGET,
  "aarch64-unknown-linux-gnu",
  "x86_64-apple-darwin",
  "aarch64-apple-darwin",
  "x86_64-pc-windows-msvc",
];
const OUTPUT = `${DIST}/release`;

/** Whoever has the archive's bin/ in their PATH keeps their own daemon. */
const linkPath = (name: string): string => `${COMMANDS[name].onlyWithAll ? "sbin" : "bin"}/${name}`;

let entry: Promise<string> | undefined;

async function binaryFor(target: string): Promise<Uint8Array> {
  if (target === OFFLINE_TARGET && Deno.build.target === OFFLINE_TARGET) return await offlineBinary();
  const path = `${ROOT}/.cache/${target}-${binaryName(target)}`;
  await compileBinary(await (entry ??= writeEntry()), path, target);
  return await Deno.readFile(path).finally(() => Deno.remove(path));
}

await tool("release", async () => {
  const unknown = Deno.args.find((target) => !TARGETS.includes(target));
  if (unknown) throw new Error(`unknown target ${unknown} (known: ${TARGETS.join(", ")})`);
  const texts = await companionFiles();
  for (const name of ["LICENSE", "README.md"]) texts.set(name, await Deno.readTextFile(`${ROOT}/${name}`));
  await Deno.remove(OUTPUT, { recursive: true }).catch(() => {});
  await Deno.mkdir(OUTPUT, { recursive: true });

  let checksums = "";
  for (const target of Deno.args.length > 0 ? Deno.args : TARGETS) {
    const content = await binaryFor(target).catch((error) => {
      if (Deno.args.length > 0 || target === Deno.build.target) throw error;
      console.error(
        `Skipped ${target}: cannot get Deno's runtime for it, or cannot compile:${
          error.message.split("\n").at(-1).replace(/^ *\d+:/, "")
        }`,
      );
    });
    if (!content) continue;
    const [folder, binary] = [`ntpbox-${VERSION}-${target}`, binaryName(target)];
    const entries: Entry[] = [
      { path: binary, content, mode: 0o755 },
      // Unpacking a link takes a special right on Windows.
      ...binary.endsWith(".exe") ? [] : COMMAND_NAMES.map((name) => ({ path: linkPath(name), linkTo: `../${binary}` })),
      ...[...texts].map(([path, text]) => ({ path, content: utf8(text), mode: 0o644 })),
    ];
    const archive = await tarGzip(
      entries.map((each) => ({ ...each, path: `${folder}/${each.path}` })),
      Date.parse(RELEASE_DATE) / 1000,
    );
    await Deno.writeFile(`${OUTPUT}/${folder}.tar.gz`, archive);
    checksums += `${new Uint8Array(await crypto.subtle.digest("SHA-256", archive)).toHex()}  ${folder}.tar.gz\n`;
    console.error(`Made dist/release/${folder}.tar.gz`);
  }
  await Deno.writeTextFile(`${OUTPUT}/SHA256SUMS`, checksums);
});
