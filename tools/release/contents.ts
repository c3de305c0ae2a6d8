/** What each form of a release is made from. */
import { RELEASE_DATE } from "../../lib/base/version.ts";
import { companionFiles } from "../build/companions.ts";
import { ROOT } from "../run.ts";
import type { FileEntry } from "./tar.ts";

export interface Contents {
  binary: Uint8Array;
  /** The manual pages, completions and others' licences, by their paths in an archive. */
  texts: ReadonlyMap<string, string>;
  /** The README, with all that it leads to. */
  manual: readonly FileEntry[];
}

export const RELEASE_SECONDS = Date.parse(RELEASE_DATE) / 1000;

/** The packages' own scripts are of no use to a reader. */
const PACKAGING = /^deploy\/(daemon|debian|rpm)$/;

export const deployText = (path: string): string => Deno.readTextFileSync(`${ROOT}/deploy/${path}`);

function filesAt(path: string): FileEntry[] {
  if (PACKAGING.test(path)) return [];
  if (Deno.statSync(`${ROOT}/${path}`).isFile) {
    return [{ path, content: Deno.readFileSync(`${ROOT}/${path}`), mode: 0o644 }];
  }
  return [...Deno.readDirSync(`${ROOT}/${path}`)].map(({ name }) => name).sort().flatMap((name) =>
    filesAt(`${path}/${name}`)
  );
}

export async function companions(): Promise<Omit<Contents, "binary">> {
  return {
    texts: await companionFiles(),
    manual: ["README.md", "LICENSE", "licenses/README.md", "docs", "deploy"].flatMap(filesAt),
  };
}

export const licenceOf = ({ manual }: Contents): string =>
  new TextDecoder().decode(manual.find(({ path }) => path === "LICENSE")!.content);
