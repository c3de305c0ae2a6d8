/** The RPMs, with real rpm in a scratch root. That root is Debian's, and its chrony only stands in for Red Hat's. */
import { assertEquals, assertMatch } from "@std/assert";
import { ARM64 } from "../../tools/build/architectures.ts";
import { run as system } from "../../tools/run.ts";
import { exec, labTest, randomHex, scratch } from "../support/binary.ts";
import { debianFolder } from "../support/debian.ts";
import { ourRpms } from "../support/release.ts";

const STAND_IN = `Name: chrony
Version: 4
Release: 1
Summary: none
License: MIT
BuildArch: noarch
AutoReqProv: no
Provides: glibc = 2.34, libgcc, systemd, tzdata, ca-certificates, coreutils, grep, sed, /bin/sh
%description
%install
mkdir -p %{buildroot}/etc/sysconfig; cd %{buildroot}/etc; echo sourcedir /run/chrony-dhcp >chrony.conf; touch chrony.keys sysconfig/chronyd
%files
%config(noreplace) /etc/chrony.*
%config(noreplace) /etc/sysconfig/chronyd
`;

async function standIns(folder) {
  const base = STAND_IN.replace("Name: chrony", "Name: base").replace(/%install.*/s, "%files\n");
  const folders = ["_topdir", "_rpmdir", "_tmppath", "_dbpath"].flatMap((
    macro,
  ) => ["--define", `${macro} ${folder.path}`]);
  for (const spec of [base, STAND_IN.replace(/^Provides.*\n/m, "")]) {
    await system("rpmbuild", ["-bb", ...folders, folder.write("spec", spec)]);
  }
  return ["base", "chrony"].map((name) => `${folder.path}/noarch/${name}-4-1.noarch.rpm`);
}

labTest("the RPMs", async (test) => {
  using folder = scratch();
  const rpms = [...await ourRpms()].map(([name, bytes]) => folder.write(name, bytes));
  const others = await standIns(folder);

  async function chronyHost() {
    const host = await debianFolder({});
    const attempt = (...args) =>
      exec("rpm", ["--root", host.path, "--dbpath", "/var/lib/rpm", ...args], { timeoutMs: 240_000 });
    const rpm = async (...args) => {
      const { code, stdout, stderr } = await attempt(...args);
      assertEquals([code, stderr.match(/.*scriptlet failed.*/)], [0, null], stderr);
      return stdout;
    };
    await rpm("-i", ...others);
    await host.sh(
      `printf 'server site.test key 7\\nkeyfile /etc/chrony.keys\\n' >>/etc/chrony.conf; echo 7 SHA1 HEX:${
        randomHex(20)
      } >/etc/chrony.keys`,
    );
    return { ...host, attempt, rpm };
  }
  const assertTakenOver = async ({ sh }) =>
    assertMatch(
      await sh("ntpd --check; systemctl is-enabled ntpd; cat /etc/sysconfig/ntpbox"),
      /^1 source, 0 errors.*\nenabled\n/m,
    );

  await test.step("the first sits beside chrony, and the second takes over, in the order of dnf's one transaction", async () => {
    using host = await chronyHost();
    await host.rpm("-i", rpms[0]);
    assertMatch((await host.attempt("-i", rpms[1])).stderr, /chrony conflicts with ntpbox-daemon/);
    assertMatch(await host.rpm("-i", "--nodeps", rpms[1]), /settings of \/etc\/chrony\.conf/);
    await host.rpm("-e", "chrony");
    await host.sh("rm /etc/chrony.*; /usr/sbin/ntpq --version; /usr/bin/chronyc --version");
    await assertTakenOver(host);
    await host.rpm("-V", "ntpbox", "ntpbox-daemon");
  });
  await test.step("it takes over from a chrony that was erased first, and again after it has gone", async () => {
    using host = await chronyHost();
    await host.rpm("-e", "chrony");
    await host.rpm("-i", ...rpms);
    await assertTakenOver(host);
    await host.rpm("--reinstall", ...rpms);
    await assertTakenOver(host);
    await host.rpm("-e", "ntpbox-daemon", "ntpbox");
    assertEquals(
      await host.sh("find /usr /etc/systemd -name '*ntpbox*' -o -name 'ntpd*'; ls /etc/ntpbox.rpmsave"),
      "chrony.keys\nntp.conf",
    );
    await host.rpm("-i", ...rpms);
    await assertTakenOver(host);
  });
  await test.step("rpmbuild makes them for the other architecture too", async () => {
    const files = [...await ourRpms(ARM64)].map(([name, bytes]) => folder.write(name, bytes));
    assertEquals(
      await system("rpm", ["--dbpath", folder.path, "-qp", "--qf", "%{NAME} %{ARCH}\\n", ...files]),
      "ntpbox aarch64\nntpbox-daemon aarch64\n",
    );
  });
});
