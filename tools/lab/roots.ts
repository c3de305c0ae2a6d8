/** What the tests of other machines run on. The test task fetches it first, since the tests have no network. */
import { ARM64, X86_64 } from "../build/architectures.ts";
import { denoExecutable } from "../build/runtime.ts";
import { librariesFor } from "../release/image.ts";
import { ROOT, run } from "../run.ts";
import { buildHardware } from "./hardware.ts";
import { debianFiles, debianRoot } from "./packages.ts";

const SYSTEM = [
  "systemd dpkg dash coreutils diffutils grep sed procps mount init-system-helpers libssl3 crun umoci",
  // What the time daemons' packages need, and what gives them their servers.
  "apt adduser base-passwd ucf mawk findutils util-linux perl-base tzdata ca-certificates iproute2 netbase lsb-base",
  "libedit2 libbsd0 dbus isc-dhcp-client logrotate fakeroot",
].join(" ").split(" ");
const OLD_DAEMONS = ["chrony", "ntpsec", "systemd-timesyncd"];
const RELEASED = "792c260";

export const arm64Libraries = (): Promise<string> => librariesFor(ARM64);
export const kernelHeaders = (architecture: string): Promise<string> =>
  debianRoot("headers", architecture, ["linux-libc-dev"]);
/** A small Debian, to boot. */
export const debianSystem = (): Promise<string> => debianRoot("system", "amd64", SYSTEM, true);
export const sambaRoot = (): Promise<string> =>
  debianRoot(
    "samba",
    "amd64",
    ["samba", "samba-ad-provision", "samba-dsdb-modules", "samba-vfs-modules", "dash"],
    true,
  );
export const lintianRoot = (): Promise<string> =>
  debianRoot(
    "lintian",
    "amd64",
    ["lintian", "dash", "coreutils", "grep", "sed", "findutils", "gzip", "libc-bin"],
    true,
  );

/** A folder with Debian's three time daemons, and our last release as released.deb. */
export async function oldPackages(): Promise<string> {
  const folder = await debianFiles(OLD_DAEMONS);
  const script = `[ ! -e "$0" ] || exit 0
    source=$(mktemp -d); trap 'rm -r "$source"' EXIT; git archive ${RELEASED} | tar -xC "$source"; cd "$source"
    ln -s "$2/.cache" .cache; "$1" run -A tools/release.ts ${X86_64.target}; mv dist/release/*.deb "$0"`;
  await run("sh", ["-ec", script, `${folder}/released.deb`, Deno.execPath(), ROOT], { cwd: ROOT });
  return folder;
}

export async function fetchForDeployment(): Promise<void> {
  await denoExecutable(ARM64);
  await arm64Libraries();
  for (const { debian } of [X86_64, ARM64]) await kernelHeaders(debian);
  await librariesFor(X86_64);
  await debianSystem();
  await oldPackages();
  await lintianRoot();
  await sambaRoot();
  await buildHardware();
}
