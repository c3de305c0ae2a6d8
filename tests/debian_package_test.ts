/** The package, with dpkg in a scratch root. */
import { assert, assertEquals, assertMatch } from "@std/assert";
import { existsSync } from "node:fs";
import { run as system } from "../tools/run.ts";
import { exec, labTest, scratch } from "./support/binary.ts";
import { ourPackage } from "./support/release.ts";

const installed = (name, version = "99") =>
  `Package: ${name}\nStatus: install ok installed\nVersion: ${version}\nArchitecture: all\nMaintainer: none\nDescription: none\n\n`;
const NEEDED = "libc6 libgcc-s1 init-system-helpers systemd tzdata libssl3 ca-certificates".split(" ").map((name) =>
  installed(name)
).join("");

function scratchRoot(status = NEEDED) {
  const root = scratch();
  root.write("var/lib/dpkg/status", status);
  root.write("etc/passwd", "root:x:0:0::/:/bin/sh\n");
  const dpkg = (...args) =>
    exec("dpkg", ["--root", root.path, "--log", "/dev/null", "--force-script-chrootless", ...args]);
  const succeeds = async (...args) => {
    const { code, stderr } = await dpkg(...args);
    assertEquals(code, 0, stderr);
  };
  return { ...root, dpkg, succeeds };
}

function deadLinksIn(folder) {
  return [...Deno.readDirSync(folder)].flatMap(({ name, isDirectory }) => {
    if (isDirectory) return deadLinksIn(`${folder}/${name}`);
    const links = name.endsWith(".md")
      ? Deno.readTextFileSync(`${folder}/${name}`).match(/(?<=\]\()[^#):]+(?=[#)])/g)
      : [];
    return (links ?? []).filter((link) => !existsSync(`${folder}/${link}`)).map((link) => `${name}: ${link}`);
  });
}

labTest("the package", async (test) => {
  using folder = scratch();
  const deb = folder.write("ntpbox.deb", await ourPackage());

  await test.step("installs, starts and enables nothing, upgrades, and leaves an edited file when it goes", async () => {
    using root = scratchRoot();
    await root.succeeds("-i", deb);
    await root.succeeds("--verify", "ntpbox");
    // As the unit's StateDirectory does.
    Deno.mkdirSync(`${root.path}/var/lib/ntp`, { recursive: true });
    assertMatch(
      await system(`${root.path}/usr/sbin/ntpd`, ["--check", "-i", root.path, "-c", `${root.path}/etc/ntp.conf`]),
      /^4 sources, 0 errors/m,
    );
    for (const name of ["bin/ntpdig", "sbin/ntpwait", "sbin/ntpkeygen"]) {
      await system(`${root.path}/usr/${name}`, ["--version"]);
    }
    assertEquals(deadLinksIn(`${root.path}/usr/share/doc/ntpbox`), []);
    assertMatch(await system(`${root.path}/usr/bin/ntpq`, ["--version"]), /^ntpq /);
    assertMatch(root.read("lib/systemd/system/ntpd.service"), /^ExecStart=\/usr\/sbin\/ntpd /m);
    assertMatch(root.read("etc/passwd"), /^ntp:/m);
    assert(root.list("usr/share/man/man5").includes("ntp.conf.5.gz") && !root.list("etc").includes("systemd"));

    root.write("etc/ntp.conf", "server mine\n");
    await system("sh", [
      "-ec",
      "dpkg-deb -R ntpbox.deb next; sed -i 's/^Version: .*/&.1/' next/DEBIAN/control; dpkg-deb -Znone -b next",
    ], { cwd: folder.path });
    await root.succeeds("-i", `${folder.path}/next.deb`);
    await root.succeeds("--purge", "ntpbox");
    assertEquals([root.read("etc/ntp.conf"), root.list().includes("usr")], ["server mine\n", false]);
  });
  await test.step("doesn't hide NTPsec's configuration, and takes its own example away until it comes back", async () => {
    using root = scratchRoot();
    await root.succeeds("-i", deb);
    await root.succeeds("-r", "ntpbox");
    assert(!root.list("etc").includes("ntp.conf"));
    await root.succeeds("-i", deb);
    assertMatch(root.read("etc/ntp.conf"), /^server /m);
    await root.succeeds("--purge", "ntpbox");
    assertEquals(root.list("var/lib"), ["dpkg"]);
    root.write("etc/ntpsec/ntp.conf", "server mine\n");
    await root.succeeds("-i", deb);
    assert(!root.list("etc").includes("ntp.conf"));
  });
  await test.step("leaves chrony's servers in force, and takes away the alias by which NTPsec hides our unit", async () => {
    using root = scratchRoot();
    root.write("etc/chrony/chrony.conf", "server mine\n");
    root.write("etc/systemd/system/other.service", "");
    Deno.symlinkSync("/lib/systemd/system/ntpsec.service", `${root.path}/etc/systemd/system/ntpd.service`);
    await root.succeeds("-i", deb);
    assertEquals([root.list("etc").includes("ntp.conf"), root.list("etc/systemd/system")], [false, ["other.service"]]);
  });
  await test.step("with the daemon's, it replaces the host's time daemon, and a purge leaves nothing", async () => {
    using root = scratchRoot(NEEDED + installed("chrony").replace("Version", "Provides: time-daemon\nVersion"));
    root.write("var/lib/dpkg/info/chrony.list", "");
    root.write("etc/chrony/chrony.conf", "server mine\n");
    await root.succeeds("-i", folder.write("daemon.deb", await ourPackage("ntpbox-daemon")), deb);
    assertMatch(root.read("etc/ntpbox/ntp.conf"), /^server mine$/m);
    assertEquals(root.list("etc/systemd/system/multi-user.target.wants"), ["ntpd.service"]);
    assertMatch(await system(`${root.path}/usr/bin/chronyc`, ["--help"]), /tracking|chronyc/);
    await root.succeeds("--purge", "ntpbox-daemon", "ntpbox");
    const left = await system("find", [".", "-path", "./var/lib/dpkg", "-prune", "-o", "-name", "*ntp*", "-print"], {
      cwd: root.path,
    });
    assertEquals(left, "");
  });
  await test.step("conflicts with a package whose names it takes", async () => {
    using root = scratchRoot(NEEDED + installed("ntpsec"));
    assertMatch((await root.dpkg("-i", deb)).stderr, /ntpbox conflicts with ntpsec/);
  });
});
