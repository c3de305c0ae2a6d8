/** deno task build [--offline] [--target TARGET]: makes dist/ntpbox, its links, manual pages and completions. */
import { parseArgs } from "@std/cli/parse-args";
import { dirname } from "@std/path";
import { LINK_NAMES } from "../cmd/commands.ts";
import { architectureOf, ARCHITECTURES } from "./build/architectures.ts";
import { binaryName, compileBinary, offlineBinary, writeEntry } from "./build/binary.ts";
import { companionFiles } from "./build/companions.ts";
import { ROOT, tool } from "./run.ts";

export const DIST = `${ROOT}/dist`;

export async function build({ offline, target }: { offline: boolean; target?: string }): Promise<void> {
  await Deno.mkdir(`${DIST}/bin`, { recursive: true });
  const binary = binaryName(target ?? Deno.build.target);
  // Renaming works while the old binary runs, and a failed build leaves the old one whole.
  const draft = `${DIST}/new-${Deno.pid}-${binary}`;
  if (offline) {
    const architecture = architectureOf(target ?? Deno.build.target);
    if (!architecture) {
      throw new Error(`--offline builds for ${ARCHITECTURES.map((each) => each.target).join(" and ")} only`);
    }
    await Deno.writeFile(draft, await offlineBinary(architecture), { mode: 0o755 });
  } else {
    await compileBinary(await writeEntry(), draft, target).catch((error) => {
      throw new Error(`${error.message}\nWithout internet, on Linux, use: deno task build --offline`);
    });
  }
  await Deno.rename(draft, `${DIST}/${binary}`);
  for (const name of LINK_NAMES) {
    await Deno.remove(`${DIST}/bin/${name}`).catch(() => {});
    await Deno.symlink(`../${binary}`, `${DIST}/bin/${name}`);
  }
  for (const [path, text] of await companionFiles()) {
    await Deno.mkdir(dirname(`${DIST}/${path}`), { recursive: true });
    await Deno.writeTextFile(`${DIST}/${path}`, text);
  }
}

/** The build that needs no download, where there is one. */
export function buildForThisMachine(): Promise<void> {
  return build({ offline: architectureOf(Deno.build.target) !== undefined });
}

if (import.meta.main) {
  await tool("build", async () => {
    const { offline, target, here } = parseArgs(Deno.args, {
      boolean: ["offline", "here"],
      string: ["target"],
      unknown(arg: string): never {
        throw new Error(`unknown argument ${arg}; usage: deno task build [--offline | --here] [--target TARGET]`);
      },
    });
    await (here ? buildForThisMachine() : build({ offline, target }));
    console.error("Built dist/ntpbox, with its links in dist/bin.");
  });
}
