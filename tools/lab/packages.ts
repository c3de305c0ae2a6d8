/** Unpacks Debian's packages into a git-ignored folder. Nothing is installed, and root isn't needed. */
import { ROOT, run } from "../run.ts";

const CACHE = `${ROOT}/.cache/debian`;
export const PACKAGE_ROOT = `${CACHE}/root`;

/** ntpsec and chrony conflict, which doesn't matter to files that are only unpacked. */
export const DAEMON_PACKAGES = ["ntpsec", "ntpsec-ntpdig", "chrony", "iproute2", "mount"];

/** Finds the unpacked programs first, and then the machine's. */
export function packageEnvironment(): Record<string, string> {
  const triplet = `${Deno.build.arch}-linux-gnu`;
  const under = (...folders: string[]): string[] => folders.map((folder) => `${PACKAGE_ROOT}/${folder}`);
  return {
    PATH: [...under("usr/sbin", "usr/bin", "sbin", "bin"), "/usr/sbin:/usr/bin:/sbin:/bin", Deno.env.get("PATH")].join(
      ":",
    ),
    LD_LIBRARY_PATH: under(
      `usr/lib/${triplet}`,
      `lib/${triplet}`,
      `usr/lib/${triplet}/ntp`,
      `usr/lib/${triplet}/systemd`,
    ).join(":"),
    PYTHONPATH: `${PACKAGE_ROOT}/usr/lib/python3/dist-packages`,
  };
}

const exists = (path: string): Promise<boolean> => Deno.lstat(path).then(() => true, () => false);

/** With lists of its own, because a new machine has none and the user may not be allowed to update them. */
export function apt(args: string[], more: readonly string[] = [], cwd = `${CACHE}/debs`): Promise<string> {
  const settings = [
    `Dir::State::Lists=${CACHE}/lists`,
    `Dir::Cache=${CACHE}/apt`,
    "Debug::NoLocking=1",
    "APT::Sandbox::User=root",
    ...more,
  ];
  return run("apt-get", [...settings.flatMap((setting) => ["-o", setting]), ...args], {
    cwd,
    env: { LC_ALL: "C" },
  });
}

/** Fetches each package, with whatever it needs that the machine lacks. */
export async function fetchPackages(names: readonly string[]): Promise<void> {
  const missing: string[] = [];
  for (const name of names) if (!await exists(`${CACHE}/done/${name}`)) missing.push(name);
  if (missing.length === 0) return;
  console.error(`Fetching from Debian, into .cache: ${missing.join(", ")}`);
  for (const folder of ["lists/partial", "apt/archives/partial", "debs", "done", "root"]) {
    await Deno.mkdir(`${CACHE}/${folder}`, { recursive: true });
  }
  // One broken source among several fails the update, and may not matter.
  await apt(["update"]).catch((error) => console.error(error.message));
  // Always these, so that their files are in one known place even where they are installed too.
  const wanted = new Set(missing.filter((name) => /^(ntpsec|munin|busybox)/.test(name)));
  for (const name of missing) {
    const plan = await apt(["install", "--simulate", "--no-install-recommends", "--no-upgrade", name]);
    for (const [, needed] of plan.matchAll(/^Inst (\S+) \(/gm)) wanted.add(needed);
  }
  if (wanted.size > 0) await apt(["download", ...wanted]);
  for await (const { name } of Deno.readDir(`${CACHE}/debs`)) {
    await run("dpkg-deb", ["-x", `${CACHE}/debs/${name}`, PACKAGE_ROOT]);
    await Deno.remove(`${CACHE}/debs/${name}`);
  }
  for (const name of missing) await Deno.writeTextFile(`${CACHE}/done/${name}`, "");
}

/** dpkg and apt in that root then take it for installed, though none of its scripts has run. */
async function unpack(deb: string, root: string): Promise<void> {
  await run("dpkg-deb", ["-x", deb, root]);
  const control = await run("dpkg-deb", ["-f", deb]);
  await Deno.mkdir(`${root}/var/lib/dpkg/info`, { recursive: true });
  // ucf cannot run without its questions.
  const templates = `${root}/var/lib/dpkg/info/ucf.templates`;
  if (control.startsWith("Package: ucf\n")) {
    await Deno.writeTextFile(templates, await run("dpkg-deb", ["-I", deb, "templates"]));
  }
  await Deno.writeTextFile(`${root}/var/lib/dpkg/status`, `${control}Status: install ok installed\n\n`, {
    append: true,
  });
}

/** A folder that holds each package's file, as NAME.deb. */
export async function debianFiles(packages: readonly string[]): Promise<string> {
  const folder = `${CACHE}/files`;
  await Deno.mkdir(folder, { recursive: true });
  for (const name of packages) {
    if (await exists(`${folder}/${name}.deb`)) continue;
    await apt(["download", name], [
      `Dir::State::Lists=${CACHE}/lists-amd64`,
      "Dir::Cache::pkgcache=",
      "Dir::Cache::srcpkgcache=",
    ], folder);
    await run("sh", ["-c", 'mv "$0"_*.deb "$0.deb"', name], { cwd: folder });
  }
  return folder;
}

/** A root that holds just those packages, for any architecture. With `needed`, it also holds all that they depend on. */
export async function debianRoot(
  name: string,
  architecture: string,
  packages: readonly string[],
  needed = false,
): Promise<string> {
  const [root, lists] = [`${CACHE}/${name}-${architecture}`, `${CACHE}/lists-${architecture}`];
  const stamp = await Deno.readTextFile(`${root}.done`).catch(() => "");
  if (stamp === packages.join()) return root;
  console.error(`Fetching from Debian, into .cache, for ${architecture}: ${packages.join(", ")}`);
  const debs = `${root}.debs`;
  for (const folder of [root, debs]) await Deno.remove(folder, { recursive: true }).catch(() => {});
  for (const folder of [root, `${debs}/partial`, `${lists}/partial`, `${CACHE}/debs`]) {
    await Deno.mkdir(folder, { recursive: true });
  }
  const settings = [
    `Dir::State::Lists=${lists}`,
    "Dir::State::status=/dev/null",
    "Dir::Cache::pkgcache=",
    "Dir::Cache::srcpkgcache=",
    `APT::Architecture=${architecture}`,
    `APT::Architectures=${architecture}`,
  ];
  await apt(["update"], settings).catch((error) => console.error(error.message));
  const plan = needed ? await apt(["install", "--simulate", "--no-install-recommends", ...packages], settings) : "";
  await apt(["download", ...new Set([...packages, ...plan.match(/(?<=^Inst )\S+/gm) ?? []])], settings, debs);
  for await (const { name, isFile } of Deno.readDir(debs)) {
    if (isFile) await unpack(`${debs}/${name}`, root);
  }
  await Deno.remove(debs, { recursive: true });
  await Deno.writeTextFile(`${root}.done`, packages.join());
  return root;
}
