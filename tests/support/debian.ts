/** A small Debian whose dpkg and apt work: as a folder to change root to, or booted in the emulated machine. */
import { assertEquals } from "@std/assert";
import { bootMachine, withFolder } from "../../tools/lab/machine.ts";
import { debianSystem, oldPackages } from "../../tools/lab/roots.ts";
import { run as system } from "../../tools/run.ts";
import { exec, scratch } from "./binary.ts";

/** What the base packages' scripts would have done. NTPsec's tools need Python, and its daemon doesn't. */
const PREPARE =
  `mkdir -p proc sys dev run tmp var/log/apt var/tmp var/lib/dpkg/info var/lib/dpkg/updates var/lib/apt/lists
  touch etc/machine-id sbin/ldconfig; chmod +x sbin/ldconfig; ln -s mawk usr/bin/awk; ln -s fakeroot-sysv usr/bin/fakeroot; ln -s /run var/run
  ln -sf /bin/true usr/bin/chfn; cp usr/share/base-passwd/passwd.master etc/passwd; cp usr/share/base-passwd/group.master etc/group
  for name in python3 python3-ntp; do
    printf 'Package: %s\\nStatus: install ok installed\\nArchitecture: all\\nMaintainer: none\\nDescription: none\\nVersion: %s\\n\\n' \\
      $name $(cat python.version)
  done >>var/lib/dpkg/status
  for name in $(sed -n 's/^Package: //p' var/lib/dpkg/status); do touch var/lib/dpkg/info/$name.list; done`;

/** By their paths in the root. */
async function withOldPackages(files) {
  const folder = await oldPackages();
  const version = await system("dpkg-deb", ["-f", `${folder}/ntpsec.deb`, "Version"]);
  const isNamed = (path) => files[path] === true;
  const old = Object.keys(files).filter(isNamed).map((path) => [path, Deno.readFileSync(folder + path)]);
  return { ...files, ...Object.fromEntries(old), "/python.version": version };
}

const succeeding = (run) => async (command) => {
  const { code, output } = await run(command);
  assertEquals(code, 0, `${command}\n${output}`);
  return output.trim();
};

export const APT = "DEBIAN_FRONTEND=noninteractive apt-get -y -o APT::Sandbox::User=root --no-install-recommends";

/** `files` has each path's content, or true for one of `oldPackages`. `sh` gives the output of a command that must succeed. */
export async function debianFolder(files) {
  const root = scratch();
  await system("cp", ["-a", "--no-preserve=ownership", `${await debianSystem()}/.`, root.path]);
  for (const [path, content] of Object.entries(await withOldPackages(files))) root.write(path.slice(1), content, 0o644);
  await system("sh", ["-ec", PREPARE], { cwd: root.path });
  // There is only one user here, so fakeroot plays the others.
  const script = `mount --rbind /dev "$0/dev"; mount --rbind /proc "$0/proc"
    exec env -i PATH=/usr/sbin:/usr/bin:/sbin:/bin FAKEROOTDONTTRYCHOWN=1 "$(command -v chroot)" "$0" fakeroot sh -ec "$1" 2>&1`;
  const run = async (command) => {
    const { code, stdout } = await exec("unshare", ["-m", "sh", "-ec", script, root.path, command], {
      timeoutMs: 240_000,
    });
    return { code, output: stdout };
  };
  return { ...root, run, sh: succeeding(run) };
}

const TEST_SHELL = `[Unit]
DefaultDependencies=no
After=basic.target
Requires=basic.target
[Service]
ExecStart=/bin/sh /serve
`;

/** systemd starts with the clock in 1970, or at its own epoch. */
export async function bootDebian(files) {
  const all = await withOldPackages({ "/etc/systemd/system/test-shell.service": TEST_SHELL, ...files });
  const machine = await bootMachine({
    ...withFolder(await debianSystem(), "/debian"),
    ...Object.fromEntries(Object.entries(all).map(([path, content]) => [`/debian${path}`, { content }])),
  });
  const sh = succeeding((command) => machine.run(command, 400));
  // A root of its own, as a sandbox cannot be made in the first one.
  await sh(
    `set -e; mkdir /new; mount -t tmpfs -o mode=755 none /new; mv /debian/* /new; cp /serve /new; cd /new; ${PREPARE}; date -s @86400`,
  );
  await sh(
    "exec switch_root /new /lib/systemd/systemd --unit=test-shell.service --show-status=no --log-target=journal",
  );
  return { ...machine, sh };
}
