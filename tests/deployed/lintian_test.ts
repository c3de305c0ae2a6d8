import { assertEquals } from "@std/assert";
import { lintianRoot } from "../../tools/lab/roots.ts";
import { exec, labTest, scratch } from "../support/binary.ts";
import { ourPackage } from "../support/release.ts";

labTest("lintian finds no error or warning in the packages", async () => {
  using folder = scratch();
  folder.write("ntpbox.deb", await ourPackage());
  folder.write("daemon.deb", await ourPackage("ntpbox-daemon"));
  const script =
    `mkdir -p "$0/tmp" "$0/dev" "$0/proc" "$0/etc"; mount --bind "$1" "$0/tmp"; mount --rbind /dev "$0/dev"; mount --rbind /proc "$0/proc"
    mkdir -p "$0/etc/dpkg/origins"; echo Vendor: Debian | tee "$0/etc/dpkg/origins/debian" >"$0/etc/dpkg/origins/default"
    cp /etc/passwd /etc/group "$0/etc"
    exec env -i PATH=/usr/bin:/bin HOME=/tmp LC_ALL=C.UTF-8 "$(command -v chroot)" "$0" lintian --allow-root --fail-on error,warning /tmp/ntpbox.deb /tmp/daemon.deb`;
  const { code, stdout, stderr } = await exec(
    "unshare",
    ["-m", "sh", "-ec", script, await lintianRoot(), folder.path],
    { timeoutMs: 600_000 },
  );
  assertEquals({ code, stdout }, { code: 0, stdout: "" }, stderr);
});
