/** The files of a release for this machine, around the binary that the tests run. */
import { architectureOf } from "../../tools/build/architectures.ts";
import { PACKAGE_ROOT } from "../../tools/lab/packages.ts";
import { companions } from "../../tools/release/contents.ts";
import { debianPackage } from "../../tools/release/deb.ts";
import { containerImage } from "../../tools/release/image.ts";
import { rpmPackages } from "../../tools/release/rpm.ts";
import { BINARY } from "./binary.ts";

const architecture = architectureOf(Deno.build.target);
const contents = async () => ({ binary: Deno.readFileSync(BINARY), ...await companions() });

export const ourPackage = async (name = "ntpbox") => debianPackage(name, await contents(), architecture);
export const ourImage = async () => containerImage(await contents(), architecture);

/** It also lets an rpm that is only unpacked find its own files. */
export async function ourRpms(other = architecture) {
  for (const [name, path] of [["RPM_CONFIGDIR", "usr/lib/rpm"], ["MAGIC", "usr/lib/file/magic.mgc"]]) {
    if (await Deno.stat(`${PACKAGE_ROOT}/${path}`).catch(() => false)) Deno.env.set(name, `${PACKAGE_ROOT}/${path}`);
  }
  return await rpmPackages(await contents(), other);
}
