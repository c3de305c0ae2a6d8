/** The files that travel with the binary, by their paths under dist/ and in an archive. */
import { completionsFor, manualFor, manualPages } from "../../cmd/ntpbox/definitions.ts";
import { deno, ROOT } from "../run.ts";

const DENO_NOTICE = `The binary holds the Deno runtime, and parts of Deno's standard library.
Deno in turn holds V8, ICU and Rust crates, whose notices are the last part of this file.`;

/** Of the packages that the commands import, which leaves out those that only tests use. */
async function thirdPartyLicences(): Promise<string> {
  const ours = await Deno.readTextFile(`${ROOT}/LICENSE`);
  const sections = [
    `Deno ${Deno.version.deno}\n\n${DENO_NOTICE}\n\n${
      ours.replace(/^Copyright.*/m, "Copyright 2018-2026 the Deno authors")
    }`,
  ];
  const folders = new Map<string, string>();
  const { modules, npmPackages } = JSON.parse(await deno(["info", "--json", "main.ts"]));
  const add = (id: string): void => {
    folders.set(id, npmPackages[id].localPath);
    npmPackages[id].dependencies.forEach(add);
  };
  for (const { npmPackage } of modules) if (npmPackage && !npmPackage.startsWith("deno-std@")) add(npmPackage);
  for (const [id, folder] of [...folders].sort()) {
    const licence = [...Deno.readDirSync(folder)].find(({ name }) => /^licen[sc]e/i.test(name));
    if (!licence) throw new Error(`${id} comes without a licence file`);
    sections.push(`${id}\n\n${await Deno.readTextFile(`${folder}/${licence.name}`)}`);
  }
  sections.push(await Deno.readTextFile(`${ROOT}/licenses/runtime.txt`));
  return sections.join(`\n${"=".repeat(80)}\n\n`);
}

export async function companionFiles(): Promise<Map<string, string>> {
  const manuals = (await manualPages()).map(async (page) =>
    [`man/man${page.at(-1)}/${page}`, await manualFor(page.slice(0, -2))] as const
  );
  return new Map([
    ...await Promise.all(manuals),
    ["completions/ntpbox.bash", await completionsFor("bash")],
    ["completions/_ntpbox", await completionsFor("zsh")],
    ["completions/ntpbox.fish", await completionsFor("fish")],
    ["THIRD-PARTY-LICENSES", await thirdPartyLicences()],
  ]);
}
