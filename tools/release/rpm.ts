/** The RPMs, by the real rpmbuild. Their scripts and descriptions are in deploy/rpm/ntpbox.spec. */
import { VERSION } from "../../lib/base/version.ts";
import type { Architecture } from "../build/architectures.ts";
import { run } from "../run.ts";
import { type Contents, deployText, RELEASE_SECONDS } from "./contents.ts";
import { type Distribution, DOCS, filesOf, type PackageName, PACKAGES } from "./layout.ts";
import { type Entry, tar, withFolders } from "./tar.ts";

const RED_HAT: Distribution = {
  isInSbin: (command) => command !== "chronyc",
  units: "usr/lib/systemd/system",
  zshCompletions: "usr/share/zsh/site-functions",
  dhclientHookMode: 0o755,
};

/** Other folders are the system's. */
const OWN_FOLDER = /\/(ntpbox(\/.*)?|ntpd\.service\.d)\/$/;

const machineOf = ({ target }: Architecture): string => target.split("-")[0];
export const rpmName = (name: PackageName, architecture: Architecture): string =>
  `${name}-${VERSION}-1.${machineOf(architecture)}.rpm`;

export const hasRpmbuild = (): Promise<boolean> => run("rpmbuild", ["--version"]).then(() => true, () => false);

function fileLine({ path }: Entry): string[] {
  if (path.endsWith("/")) return OWN_FOLDER.test(path) ? [`%dir /${path}`] : [];
  if (path.startsWith("etc/")) return [`%config(noreplace) /${path}`];
  if (path.startsWith(DOCS)) return [`${path.includes("LICENSE") ? "%license" : "%doc"} /${path}`];
  return [`/${path}`];
}

/** By file name. */
export async function rpmPackages(contents: Contents, architecture: Architecture): Promise<Map<string, Uint8Array>> {
  const top = await Deno.makeTempDir({ prefix: "ntpbox-rpm-" });
  try {
    for (const name of PACKAGES) {
      const entries = withFolders(filesOf(name, contents, RED_HAT));
      await Deno.writeFile(`${top}/${name}.tar`, tar(entries, RELEASE_SECONDS));
      await Deno.writeTextFile(`${top}/${name}.files`, [...entries.flatMap(fileLine), ""].join("\n"));
    }
    await Deno.writeTextFile(`${top}/ntpbox.spec`, deployText("rpm/ntpbox.spec").replaceAll("@VERSION@", VERSION));
    const folders = ["_topdir", "_sourcedir", "_rpmdir", "_tmppath", "_dbpath"].flatMap((
      macro,
    ) => ["--define", `${macro} ${top}`]);
    const env = { SOURCE_DATE_EPOCH: String(RELEASE_SECONDS) };
    await run(
      "rpmbuild",
      ["-bb", "--quiet", "--target", `${machineOf(architecture)}-linux`, ...folders, "ntpbox.spec"],
      { cwd: top, env },
    );
    const names = PACKAGES.map((name) => rpmName(name, architecture));
    return new Map(names.map((name) => [name, Deno.readFileSync(`${top}/${machineOf(architecture)}/${name}`)]));
  } finally {
    await Deno.remove(top, { recursive: true });
  }
}
