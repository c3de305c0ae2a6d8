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

labTest("on a host that goes to and fro", async (test) => {
  using host = await debianFolder({ "/chrony.deb": true, ...await ours() });
  const { sh } = host;
  await sh(`${APT} install /chrony.deb; ${DAEMONS.chrony.edit}; systemctl enable chrony-wait; ${INSTALL}`);

  await test.step("of what a lease gives, only hosts get through, and ntpd takes them all", async () => {
    const good = "192.0.2.1 2001:db8::1 2001:db8:1:2:3:4:5:6 1:2:3:4:5:6:7:: 0.ntp.test ntp-1".split(" ");
    const bad =
      `::: 1::2::3 1:2:3:4::5:6:7:8 1:2:3 12345::1 192.0.2.2:22 192.0.2.256 192.0.2 010.0.0.1 2139029760 a..b -x
      a;b * $(id) 127.127.1.0 ::ffff:127.127.1.0 0.0.0.0 :: 224.0.1.1 255.255.255.255 ff02::101 ${"a".repeat(254)}`;
    await sh(`/usr/libexec/ntpbox/dhcp-servers eth0 '${bad}' ${good.join(" ")}`);
    assertEquals(await sh("cut -d ' ' -f 2 /run/ntpbox-dhcp/eth0.sources"), good.join("\n"));
    assertMatch(await sh("ntpd --check; /usr/libexec/ntpbox/dhcp-servers eth0"), /^7 sources, 0 errors/m);
  });
  await test.step("an upgrade checks the file with the service's options", async () => {
    await sh(
      `sed -i '/^keys /d' /etc/ntpbox/ntp.conf; echo 7 SHA1 ${SECRET} >/etc/ntpbox/keys; chmod 640 /etc/ntpbox/keys
      echo 'NTPD_OPTS="-k /etc/ntpbox/keys"' >/etc/default/ntpbox`,
    );
    const said = await sh("dpkg -i /daemon.deb");
    assertMatch(said, /^1 source, 0 errors/m);
    assertNotMatch(said, /is kept/);
  });
  await test.step("ntp-wait stands in for chrony-wait only while we are the daemon", async () => {
    assertEquals(await sh("systemctl is-enabled ntp-wait"), "enabled");
    await sh(`${APT} install /chrony.deb; sed -i s/site.test/later.test/ /etc/chrony/chrony.conf`);
    assertEquals(await sh("find /etc/systemd /var/lib/systemd -name 'ntp-wait*'"), "");
  });
  await test.step("a second installation says that our file is kept, and how to take over anew", async () => {
    assertMatch(await sh(`${APT} install /daemon.deb`), /ntp\.conf is kept.*^1 source, 0 errors/ms);
    assertEquals(await sh("systemctl is-enabled ntpd ntp-wait"), "enabled\nenabled");
    await sh("mv /etc/ntpbox /etc/ntpbox.old; ntpbox take-over");
    assertEquals(await sh("dpkg -i /daemon.deb >/dev/null; stat -c %G /etc/ntpbox/chrony.keys"), "ntpbox");
    assertMatch(await sh(SETTINGS), /^server later\.test /m);
  });
});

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
