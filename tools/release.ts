/** deno task release [TARGET...]: archives for each target that can be built here, and Linux's packages, in dist/release. */
import { VERSION } from "../lib/base/version.ts";
import { DIST } from "./build.ts";
import { architectureOf, ARCHITECTURES } from "./build/architectures.ts";
import { binaryName, compileBinary, offlineBinary, writeEntry } from "./build/binary.ts";
import { companionFiles } from "./build/companions.ts";
import { plainArchive } from "./release/archive.ts";
import type { Contents } from "./release/contents.ts";
import { debianPackage } from "./release/deb.ts";
import { containerImage } from "./release/image.ts";
import { sha256 } from "./release/tar.ts";
import { ROOT, tool } from "./run.ts";

const TARGETS = [
  ...ARCHITECTURES.map(({ target }) => target),
  "x86_64-apple-darwin",
  "aarch64-apple-darwin",
  "x86_64-pc-windows-msvc",
];
const OUTPUT = `${DIST}/release`;

let entry: Promise<string> | undefined;

async function binaryFor(target: string): Promise<Uint8Array> {
  const architecture = architectureOf(target);
  if (architecture) return await offlineBinary(architecture);
  const path = `${ROOT}/.cache/${target}-${binaryName(target)}`;
  await compileBinary(await (entry ??= writeEntry()), path, target);
  return await Deno.readFile(path).finally(() => Deno.remove(path));
}

/** By file name. */
function formsFor(target: string, contents: Contents): Record<string, () => Promise<Uint8Array>> {
  const folder = `ntpbox-${VERSION}-${target}`;
  const architecture = architectureOf(target);
  return {
    [`${folder}.tar.gz`]: () => plainArchive(contents, folder, binaryName(target)),
    ...architecture && {
      [`ntpbox_${VERSION}_${architecture.debian}.deb`]: () => debianPackage(contents, architecture),
      [`ntpbox-${VERSION}-${architecture.debian}.oci.tar`]: () => containerImage(contents, architecture),
    },
  };
}

function skip(what: string, { message }: Error): undefined {
  console.error(`Skipped ${what}, for want of a download: ${message.split("\n").at(-1)!.replace(/^ *\d+: */, "")}`);
}

await tool("release", async () => {
  const unknown = Deno.args.find((target) => !TARGETS.includes(target));
  if (unknown) throw new Error(`unknown target ${unknown} (known: ${TARGETS.join(", ")})`);
  const texts = await companionFiles();
  for (
    const name of [
      "LICENSE",
      "README.md",
      "deploy/ntp.conf",
      "deploy/ntpd.service",
      "deploy/ntp-wait.service",
      "deploy/sysusers.conf",
    ]
  ) {
    texts.set(name, await Deno.readTextFile(`${ROOT}/${name}`));
  }
  await Deno.remove(OUTPUT, { recursive: true }).catch(() => {});
  await Deno.mkdir(OUTPUT, { recursive: true });

  let checksums = "";
  for (const target of Deno.args.length > 0 ? Deno.args : TARGETS) {
    const isRequired = Deno.args.length > 0 || target === Deno.build.target;
    const binary = await binaryFor(target).catch((error) => isRequired ? Promise.reject(error) : skip(target, error));
    for (const [name, make] of Object.entries(binary ? formsFor(target, { binary, texts }) : {})) {
      // The image's libraries come from Debian, which a machine without apt cannot ask.
      const bytes = await make().catch((error) =>
        name.endsWith(".oci.tar") ? skip(name, error) : Promise.reject(error)
      );
      if (!bytes) continue;
      await Deno.writeFile(`${OUTPUT}/${name}`, bytes);
      checksums += `${await sha256(bytes)}  ${name}\n`;
      console.error(`Made dist/release/${name}`);
    }
  }
  await Deno.writeTextFile(`${OUTPUT}/SHA256SUMS`, checksums);
});
