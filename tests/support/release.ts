/** The files of a release for this machine, around the binary that the tests run. */
import { architectureOf } from "../../tools/build/architectures.ts";
import { companionFiles } from "../../tools/build/companions.ts";
import { debianPackage } from "../../tools/release/deb.ts";
import { containerImage } from "../../tools/release/image.ts";
import { ROOT } from "../../tools/run.ts";
import { BINARY } from "./binary.ts";

async function make(form) {
  const texts = (await companionFiles()).set("LICENSE", Deno.readTextFileSync(`${ROOT}/LICENSE`));
  return await form({ binary: Deno.readFileSync(BINARY), texts }, architectureOf(Deno.build.target));
}

export const ourPackage = () => make(debianPackage);
export const ourImage = () => make(containerImage);
