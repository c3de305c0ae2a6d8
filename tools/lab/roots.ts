/** What the tests of other machines run on. The test task fetches it first, since the tests have no network. */
import { ARM64, X86_64 } from "../build/architectures.ts";
import { denoExecutable } from "../build/runtime.ts";
import { librariesFor } from "../release/image.ts";
import { buildHardware } from "./hardware.ts";
import { debianRoot } from "./packages.ts";

const SYSTEM = "systemd dpkg dash coreutils diffutils grep sed procps mount init-system-helpers libssl3 crun umoci"
  .split(" ");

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

export async function fetchForArm64(): Promise<void> {
  await denoExecutable(ARM64);
  await arm64Libraries();
  for (const { debian } of [X86_64, ARM64]) await kernelHeaders(debian);
}

export async function fetchForDeployment(): Promise<void> {
  await librariesFor(X86_64);
  await debianSystem();
  await lintianRoot();
  await sambaRoot();
  await buildHardware();
}
