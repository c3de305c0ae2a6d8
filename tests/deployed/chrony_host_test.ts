/** A host that runs Debian's chrony moves to us, under real systemd in the emulated machine. */
import { assertAlmostEquals, assertEquals, assertMatch } from "@std/assert";
import { eventually, SERVER_DIRECTIVES, startChronyd, startProcess } from "../../tools/lab/daemons.ts";
import { MACHINE_ADDRESS, OUTSIDE_ADDRESS } from "../../tools/lab/machine.ts";
import { labTest, randomHex, scratch } from "../support/binary.ts";
import { APT, bootDebian } from "../support/debian.ts";
import { ip, sleep } from "../support/ntpd.ts";
import { ourPackage } from "../support/release.ts";

const LEASED = "198.51.100.53";

/** With /sys read-only, networkd doesn't wait for udev, which this system lacks. */
const WITHOUT_UDEV = `cd /etc/systemd/system; mkdir systemd-networkd.service.d
  printf '[Service]\\nReadOnlyPaths=/sys\\n' >systemd-networkd.service.d/no-udev.conf; systemctl daemon-reload`;
/** It would take a new lease as the link comes up. */
const LEAVE_NETWORKD = `systemctl stop systemd-networkd.socket systemd-networkd
  ip link set eth0 up; ip address replace ${MACHINE_ADDRESS}/24 dev eth0`;

function startDhcp() {
  return startProcess((folder) => {
    const lines = [
      "interface machine",
      `start ${MACHINE_ADDRESS}`,
      "end 198.51.100.9",
      `lease_file ${folder}/leases`,
      `pidfile ${folder}/pid`,
    ];
    Deno.writeTextFileSync(
      `${folder}/udhcpd.conf`,
      [...lines, "opt subnet 255.255.255.0", `opt ntpsrv ${LEASED}`, ""].join("\n"),
    );
    return ["busybox", "udhcpd", "-f", "-a", "0", `${folder}/udhcpd.conf`];
  });
}

labTest("a chrony host", async (test) => {
  using folder = scratch();
  const key = `7 SHA256 HEX:${randomHex(32)}`;
  await using machine = await bootDebian({
    "/chrony.deb": true,
    "/ntpbox.deb": await ourPackage(),
    "/daemon.deb": await ourPackage("ntpbox-daemon"),
  });
  await using _server = await startChronyd([...SERVER_DIRECTIVES, `keyfile ${folder.write("keys", `${key}\n`)}`]);
  const { sh } = machine;
  const says = (command, pattern) =>
    eventually(`${command} to say ${pattern}`, async () => {
      const text = await sh(`${command} || true`);
      if (pattern.test(text)) return true;
      await sleep(2);
      throw new Error(text);
    }, 120).catch(async (error) => {
      throw new Error(`${error.message}\n${await sh("journalctl -n 30 -u ntpd -u 'ntpbox*' -u chrony")}`);
    });
  const processId = () => sh("systemctl show -P MainPID ntpd");

  await sh(
    `set -e; systemd-sysusers; systemctl start dbus; DEBIAN_FRONTEND=noninteractive dpkg -i /chrony.deb; echo ${key} >/etc/chrony/chrony.keys
    sed -i 's/^pool .*/server ${OUTSIDE_ADDRESS} iburst minpoll 2 key 7/' /etc/chrony/chrony.conf; systemctl restart chrony`,
  );
  await says("chronyc -n sources", /\^\* 198\.51\.100\.1 /);

  await test.step("ends synchronized to the same server by us, without root, and timedatectl says so", async () => {
    await sh("set -e; systemctl stop chrony; date -s '-1 hour'; dpkg -i /daemon.deb /ntpbox.deb");
    await says("ntpbox status -t 10", /^Synchronized[^]*^198\.51\.100\.1 +followed +key/m);
    assertAlmostEquals(Number(await sh("date +%s")), Date.now() / 1000, 5);
    assertMatch(await sh("timedatectl"), /synchronized: yes\n +NTP service: active/);
    assertEquals(await sh("ps -eo user=,comm= | grep -E 'chronyd|ntpd' | tr -s ' '"), "ntpbox ntpd");
    assertMatch(await sh("chronyc -n authdata"), /198\.51\.100\.1 +SK +7 /);
    assertMatch(await sh("systemd-analyze security --threshold=45 ntpd.service"), /exposure level/);
  });
  await test.step("a lease's server comes and goes without a restart, by dhclient, networkd and NetworkManager's hook", async () => {
    await ip(`address add ${LEASED}/32 dev lo`);
    await using _dhcp = await startDhcp();
    const before = await processId();
    const hook = "/usr/lib/NetworkManager/dispatcher.d/20-ntpbox eth0";
    await sh(
      `mkdir -p /etc/systemd/network; printf '[Match]\\nName=eth0\\n[Network]\\nDHCP=ipv4\\n' >/etc/systemd/network/eth0.network; mkdir -p /var/lib/dhcp; touch /etc/fstab`,
    );
    for (
      const [bind, release] of [
        ["dhclient eth0", "dhclient -r eth0"],
        [`${WITHOUT_UDEV}; systemctl start systemd-networkd`, "networkctl down eth0"],
        [`${LEAVE_NETWORKD}; DHCP4_NTP_SERVERS='${LEASED} -x a;b 127.127.1.0' ${hook} up`, `${hook} down`],
      ]
    ) {
      await sh(bind);
      await says("chronyc -c sources", /^\^,.,198\.51\.100\.1,.*\n\^,.,198\.51\.100\.53,.*$/);
      await sh(release);
      await says("chronyc -c sources", /^\^,.,198\.51\.100\.1,.*$/);
    }
    assertEquals(await processId(), before);
  });
  await test.step("after chrony's purge it starts with its key and its options, and its logs are rotated", async () => {
    await sh(
      `set -e; DEBIAN_FRONTEND=noninteractive dpkg --purge chrony; echo 'NTPD_OPTS="--dvar site=lab"' >/etc/default/ntpbox
      printf 'logfile /var/log/ntpbox/ntpd.log\\nstatsdir /var/log/ntpbox\\nstatistics peerstats\\n' >>/etc/ntpbox/ntp.conf
      timedatectl set-ntp false; timedatectl set-ntp true`,
    );
    await says(
      "chronyc -c sources; ps -o args= $(systemctl show -P MainPID ntpd)",
      /^\^,\*,198\.51\.100\.1,[^]*site=lab/,
    );
    await sh(
      "set -e; cd /var/log/ntpbox; touch -d '-40 days' peerstats.old; systemd-tmpfiles --clean; logrotate -s /run/rotated -f /etc/logrotate.d/ntpbox",
    );
    await says("cat /var/log/ntpbox/ntpd.log", /SIGHUP/);
    assertMatch(await sh("ls /var/log/ntpbox"), /^ntpd\.log\nntpd\.log\.1\npeerstats\npeerstats\.\d{8}$/);
  });
  await test.step("installing chrony again stops us, and starts it", async () => {
    await sh(`${APT} install /chrony.deb`);
    assertEquals(
      await sh("systemctl is-active ntpd chrony; systemctl is-enabled ntpd || true"),
      "inactive\nactive\ndisabled",
    );
  });
});
