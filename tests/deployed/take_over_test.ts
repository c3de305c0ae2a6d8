/** Our packages over Debian's own, with real apt and dpkg, and back again. */
import { assertEquals, assertMatch, assertNotMatch } from "@std/assert";
import { labTest, randomHex } from "../support/binary.ts";
import { APT, debianFolder } from "../support/debian.ts";
import { ourPackage } from "../support/release.ts";

let made;
const ours = () =>
  made ??= (async () => ({ "/ntpbox.deb": await ourPackage(), "/daemon.deb": await ourPackage("ntpbox-daemon") }))();

const INSTALL = `${APT} install /daemon.deb /ntpbox.deb`;
const SETTINGS = "ntpd --saveconfigquit /dev/stdout";
const LEFTOVERS =
  "find /etc /var /usr /lib /run -path /var/lib/dpkg -prune -o -name '*ntpbox*' -print; grep -h ntpbox /etc/passwd /etc/group || true";
const SECRET = randomHex(20);

const DAEMONS = {
  "chrony": {
    unit: "chrony",
    edit:
      `sed -i 's/^pool .*/server site.test key 7\\nallow 10.0.0.0\\/8/' /etc/chrony/chrony.conf; echo 7 SHA1 HEX:${SECRET} >>/etc/chrony/chrony.keys`,
    kept: /^server site\.test key 7$.*^restrict 10\.0\.0\.0\/8 /ms,
  },
  "ntpsec": {
    unit: "ntpsec",
    edit: `sed -i '/^pool /d' /etc/ntpsec/ntp.conf; echo 7 SHA1 ${SECRET} >/etc/ntpsec/ntp.keys
      printf 'server site.test key 7\\nkeys /etc/ntpsec/ntp.keys\\ntrustedkey 7\\nrestrict 10.0.0.0/8 noserve\\n' >>/etc/ntpsec/ntp.conf`,
    kept: /^server site\.test key 7$.*^restrict 10\.0\.0\.0\/8 noserve/ms,
  },
  "systemd-timesyncd": {
    unit: "systemd-timesyncd",
    edit: "echo NTP=site.test >>/etc/systemd/timesyncd.conf",
    kept: /^restrict default ignore$.*^server site\.test /ms,
  },
};

for (const [name, { unit, edit, kept }] of Object.entries(DAEMONS)) {
  labTest(`over ${name}`, async (test) => {
    using host = await debianFolder({ [`/${name}.deb`]: true, ...await ours() });
    const { sh } = host;
    const stateOf = (each) => sh(`systemctl is-enabled ${each} 2>/dev/null || true`);
    await sh(`${APT} install /${name}.deb; ${edit}`);

    await test.step("one command leaves us enabled, with its settings checked", async () => {
      const said = await sh(INSTALL);
      assertMatch(said, /^1 source, 0 errors/m);
      assertNotMatch(said, new RegExp(SECRET));
      assertMatch(await sh(SETTINGS), kept);
      assertEquals(await stateOf("ntpd"), "enabled");
      await sh("for name in chronyc ntpdig ntpwait ntpkeygen; do $name --version; done; test ! -e /etc/ntp.conf");
    });
    await test.step("installing the old package goes back to it, and our purge leaves nothing", async () => {
      await sh(`${APT} install /${name}.deb`);
      assertEquals(await stateOf(unit), "enabled");
      await sh(
        "test ! -L /etc/systemd/system/multi-user.target.wants/ntpd.service; grep -rq site.test /etc --exclude-dir=ntpbox",
      );
      await sh("dpkg --purge ntpbox-daemon ntpbox");
      assertEquals([await sh(LEFTOVERS), await stateOf(unit)], ["", "enabled"]);
    });
    await test.step("with dpkg alone too, and the settings and keys outlive the old package's purge", async () => {
      await sh(`dpkg -i /daemon.deb /ntpbox.deb; dpkg --purge ${name}`);
      assertMatch(await sh("ntpd --check"), /^1 source, 0 errors/m);
      assertMatch(await sh(SETTINGS), kept);
      assertEquals(await stateOf("ntpd"), "enabled");
    });
  });
}

labTest("from the package of the last release, and back", async (test) => {
  using host = await debianFolder({ "/released.deb": true, "/chrony.deb": true, ...await ours() });
  const { sh } = host;
  await test.step("its edited ntp.conf stays as it is, and in use", async () => {
    await sh(`${APT} install /released.deb; systemctl enable ntpd; echo server mine.test >/etc/ntp.conf; ${INSTALL}`);
    assertMatch(await sh(SETTINGS), /^server mine\.test$/m);
    assertEquals(await sh("cat /etc/ntp.conf; ntpbox --version"), "server mine.test\nntpbox 0.2.0");
  });
  await test.step("an upgrade keeps our file, and a daemon that was disabled stays so", async () => {
    await sh("echo server added.test >>/etc/ntpbox/ntp.conf; systemctl disable ntpd; dpkg -i /daemon.deb /ntpbox.deb");
    assertMatch(await sh(`${SETTINGS}; systemctl is-enabled ntpd || true`), /^server added\.test\ndisabled$/m);
  });
  await test.step("the old release then runs as before", async () => {
    await sh(`${APT} --allow-downgrades --purge install /released.deb ntpbox-daemon-`);
    assertMatch(await sh(`ntpbox --version; ${SETTINGS}`), /^ntpbox 0\.1\.0\n.*\nserver mine\.test$/);
  });
  await test.step("the example that it wrote beside chrony doesn't hide the site's servers", async () => {
    await sh(`dpkg --purge ntpbox; rm /etc/ntp.conf; ${APT} install /chrony.deb; ${DAEMONS.chrony.edit}`);
    await sh(`${APT} install /released.deb; systemctl enable ntpd; test -s /etc/ntp.conf; ${INSTALL}`);
    assertMatch(await sh(SETTINGS), DAEMONS.chrony.kept);
  });
});
