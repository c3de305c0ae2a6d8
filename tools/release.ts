/** deno task release [TARGET...]: archives for each target that can be built here, and Linux's packages, in dist/release. */
import { VERSION } from "../lib/base/version.ts";
import { DIST } from "./build.ts";
import { type Architecture, architectureOf, ARCHITECTURES } from "./build/architectures.ts";
import { binaryName, compileBinary, offlineBinary, writeEntry } from "./build/binary.ts";
import { plainArchive } from "./release/archive.ts";
import { companions, type Contents } from "./release/contents.ts";
import { debianPackage, debName } from "./release/deb.ts";
import { containerImage, librariesFor } from "./release/image.ts";
import { PACKAGES } from "./release/layout.ts";
import { hasRpmbuild, rpmName, rpmPackages } from "./release/rpm.ts";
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
type Forms = Record<string, () => Promise<Uint8Array>>;

function linuxForms(architecture: Architecture, contents: Contents, makesRpms: boolean): Forms {
  const forms: Forms = {};
  let rpms: Promise<Map<string, Uint8Array>> | undefined;
  for (const name of PACKAGES) {
    forms[debName(name, architecture)] = () => debianPackage(name, contents, architecture);
    const rpm = rpmName(name, architecture);
    if (makesRpms) forms[rpm] = async () => (await (rpms ??= rpmPackages(contents, architecture))).get(rpm)!;
  }
  return {
    ...forms,
    [`ntpbox-${VERSION}-${architecture.debian}.oci.tar`]: () => containerImage(contents, architecture),
  };
}

function formsFor(target: string, contents: Contents, makesRpms: boolean): Forms {
  const folder = `ntpbox-${VERSION}-${target}`;
  const architecture = architectureOf(target);
  return {
    [`${folder}.tar.gz`]: () => plainArchive(contents, folder, binaryName(target)),
    ...architecture && linuxForms(architecture, contents, makesRpms),
  };
}

function skip(what: string, { message }: Error): undefined {
  console.error(`Skipped ${what}, for want of a download: ${message.split("\n").at(-1)!.replace(/^ *\d+: */, "")}`);
}

await tool("release", async () => {
  const unknown = Deno.args.find((target) => !TARGETS.includes(target));
  if (unknown) throw new Error(`unknown target ${unknown} (known: ${TARGETS.join(", ")})`);
  const [rest, makesRpms] = [await companions(), await hasRpmbuild()];
  if (!makesRpms) console.error("Skipped the RPMs, since rpmbuild is not installed");
  await Deno.remove(OUTPUT, { recursive: true }).catch(() => {});
  await Deno.mkdir(OUTPUT, { recursive: true });

  let checksums = "";
  for (const target of Deno.args.length > 0 ? Deno.args : TARGETS) {
    const isRequired = Deno.args.length > 0 || target === Deno.build.target;
    const binary = await binaryFor(target).catch((error) => isRequired ? Promise.reject(error) : skip(target, error));
    for (const [name, make] of Object.entries(binary ? formsFor(target, { binary, ...rest }, makesRpms) : {})) {
      // The image's libraries come from Debian, which a machine without apt cannot ask.
      const isImage = name.endsWith(".oci.tar");
      if (isImage && !await librariesFor(architectureOf(target)!).catch((error) => skip(name, error))) continue;
      const bytes = await make();
      await Deno.writeFile(`${OUTPUT}/${name}`, bytes);
      checksums += `${await sha256(bytes)}  ${name}\n`;
      console.error(`Made dist/release/${name}`);
    }
  }
  await Deno.writeTextFile(`${OUTPUT}/SHA256SUMS`, checksums);
});
