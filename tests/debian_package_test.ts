/** The package, with dpkg in a scratch root. */
import { assert, assertEquals, assertMatch } from "@std/assert";
import { run as system } from "../tools/run.ts";
import { exec, labTest, scratch } from "./support/binary.ts";
import { ourPackage } from "./support/release.ts";

const installed = (name, version = "99") =>
  `Package: ${name}\nStatus: install ok installed\nVersion: ${version}\nArchitecture: all\nMaintainer: none\nDescription: none\n\n`;
const NEEDED = ["libc6", "libgcc-s1", "init-system-helpers"].map((name) => installed(name)).join("");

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

labTest("the package", async (test) => {
  using folder = scratch();
  const deb = folder.write("ntpbox.deb", await ourPackage());

  await test.step("installs, starts and enables nothing, upgrades, and leaves an edited file when it goes", async () => {
    using root = scratchRoot();
    await root.succeeds("-i", deb);
    await root.succeeds("--verify", "ntpbox");
    // As the unit's StateDirectory does.
    Deno.mkdirSync(`${root.path}/var/lib/ntp`, { recursive: true });
    assertEquals(
      await system(`${root.path}/usr/sbin/ntpd`, ["--check", "-i", root.path, "-c", `${root.path}/etc/ntp.conf`]),
      "4 sources, 0 errors, 0 notes\n",
    );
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
  await test.step("doesn't hide NTPsec's configuration, and takes its own example away", async () => {
    using root = scratchRoot();
    await root.succeeds("-i", deb);
    await root.succeeds("-r", "ntpbox");
    assert(!root.list("etc").includes("ntp.conf"));
    await root.succeeds("--purge", "ntpbox");
    root.write("etc/ntpsec/ntp.conf", "server mine\n");
    await root.succeeds("-i", deb);
    assert(!root.list("etc").includes("ntp.conf"));
  });
  await test.step("conflicts with a package whose names it takes", async () => {
    using root = scratchRoot(NEEDED + installed("ntpsec"));
    assertMatch((await root.dpkg("-i", deb)).stderr, /ntpbox conflicts with ntpsec/);
  });
});
