/** The package under real systemd, and the image under crun, in the emulated machine. */
import { assert, assertAlmostEquals, assertEquals, assertMatch } from "@std/assert";
import { VERSION } from "../../lib/base/version.ts";
import { eventually, SERVER_DIRECTIVES, startChronyd } from "../../tools/lab/daemons.ts";
import { MACHINE_ADDRESS, OUTSIDE_ADDRESS } from "../../tools/lab/machine.ts";
import { jsonLines, labTest, output, scratch } from "../support/binary.ts";
import { bootDebian } from "../support/debian.ts";
import { chronyLines, opensslCertificates } from "../support/nts.ts";
import { ourImage, ourPackage } from "../support/release.ts";

labTest("in the emulated machine", async (test) => {
  using folder = scratch();
  // systemd moves a clock from 1970 to the day that it was built, when these must be valid already.
  const files = await opensslCertificates(folder.path, `IP:${OUTSIDE_ADDRESS}`);
  await using machine = await bootDebian({
    "/etc/ntp.conf":
      `server ${OUTSIDE_ADDRESS} iburst minpoll 2 nts ca /etc/ca.pem\ndriftfile /var/lib/ntp/ntp.drift\n`,
    "/etc/ca.pem": Deno.readFileSync(files.ca),
    "/ntpbox.deb": await ourPackage(),
    "/image.tar": await ourImage(),
  });
  const { sh } = machine;
  const stateOf = (unit) => sh(`systemctl show -P ActiveState ${unit}`);
  await using cleanup = new AsyncDisposableStack();

  await test.step("installing the package starts nothing", async () => {
    await sh("dpkg -i /ntpbox.deb");
    assertEquals(await stateOf("ntpd"), "inactive");
    assertMatch(await sh("systemd-analyze security --threshold=30 ntpd.service"), /exposure level/);
  });
  await test.step("ntpd.service is ready without root, and ntp-wait.service holds time-sync.target back", async () => {
    await sh("systemctl start ntpd && systemctl start --no-block ntp-wait || { journalctl -u ntpd; false; }");
    assertMatch(
      await sh("grep -h '^Uid\\|^CapEff' /proc/$(systemctl show -P MainPID ntpd)/task/*/status | sort -u"),
      /^CapEff:\s+0000000002000400\nUid:\s+[1-9]\d*\s[^\n]*$/,
    );
    await eventually("ntp-wait", async () => /not synchronized/.test(await sh("journalctl -u ntp-wait")), 90);
    assertEquals([await stateOf("ntp-wait"), await stateOf("time-sync.target")], ["activating", "inactive"]);
    assert(Math.abs(Number(await sh("date +%s")) - Date.now() / 1000) > 86_400);
  });
  await test.step("once its server is there, it sets the clock, and the target is reached", async () => {
    cleanup.use(await startChronyd([...SERVER_DIRECTIVES, ...chronyLines(files)]));
    await eventually(
      "the target",
      () => sh("systemctl is-active time-sync.target || { journalctl -n 5 -u ntpd; false; }"),
      120,
    );
    assertAlmostEquals(Number(await sh("date +%s")), Date.now() / 1000, 5);
    await sh("systemctl reload ntpd && systemctl is-active ntp-wait ntpd");
  });

  await test.step("with the drop-in it opens a device that only root may, which comes after it has given up root", async () => {
    await sh(`mkdir /etc/systemd/system/ntpd.service.d; cp /etc/ntp.conf /ntp.conf
      cp /usr/share/doc/ntpbox/deploy/ntpd-clocks.conf /etc/systemd/system/ntpd.service.d/clocks.conf
      echo refclock nmea path /dev/receiver >>/etc/ntp.conf; systemctl daemon-reload; systemctl restart ntpd
      mknod -m 600 /dev/receiver c 5 2`);
    assertMatch(await sh("grep ^Uid /proc/$(systemctl show -P MainPID ntpd)/status"), /^Uid:\s+[1-9]/);
    await eventually("the device", async () => {
      const status = (await sh("ntpbox status -t 10; true")).replace(/\s+/g, " ");
      assertMatch(status, /^Synchronized.*nothing comes from \/dev\/receiver/);
      return true;
    }, 120);
    await sh("cp /ntp.conf /etc/ntp.conf");
  });

  const container = async (name, args) => {
    const config = JSON.parse(await sh("cat /bundle/config.json"));
    assertEquals(config.process.user.uid, 65_532);
    Object.assign(config.process, {
      terminal: false,
      capabilities: {},
      args: [config.process.args[0], ...args.split(" ")],
    });
    config.root.readonly = true;
    config.linux.namespaces = config.linux.namespaces.filter(({ type }) => type !== "network");
    delete config.linux.resources;
    await sh(`echo '${JSON.stringify(config)}' >/bundle/${name}.json`);
    return `crun --cgroup-manager=disabled run --bundle /bundle --config /bundle/${name}.json`;
  };
  await test.step("the image's ntp-wait sees that, as its own user", async () => {
    await sh(`mkdir /image; tar -C /image -xf /image.tar; umoci unpack --image /image:ntpbox:${VERSION} /bundle`);
    assertMatch(await sh(`${await container("wait", "ntp-wait -v --kernel -n 1 --max-offset 0.5")} wait`), /OK!/);
  });
  await test.step("the image's ntpd takes NTS time, and serves a client", async () => {
    await sh(
      `cat /etc/ca.pem >>/bundle/rootfs/etc/ssl/certs/ca-certificates.crt; echo server ${OUTSIDE_ADDRESS} nts iburst >/bundle/rootfs/etc/ntp.conf`,
    );
    await sh(`${await container("serve", "ntpd -n --no-clock-control --port 1123")} --detach serve >/dev/null 2>&1`);
    const [{ stratum, offset }] = jsonLines(
      await eventually("its time", () => output("sntp", ["-j", `${MACHINE_ADDRESS}:1123`]), 120),
    );
    assert(stratum === 2 && Math.abs(offset) < 0.1);
  });
  await test.step("removing the package stops the daemon, and keeps the configuration", async () => {
    await sh("dpkg -r ntpbox; test -s /etc/ntp.conf");
    assertEquals(await stateOf("ntpd"), "inactive");
  });
});
