/** The arm64 build, under qemu's emulation of one process. */
import { assert, assertEquals, assertMatch } from "@std/assert";
import { ARM64 } from "../../tools/build/architectures.ts";
import { offlineBinary } from "../../tools/build/binary.ts";
import { eventually, startProcess, startUpstream, UPSTREAM_ADDRESS } from "../../tools/lab/daemons.ts";
import { arm64Libraries, kernelHeaders } from "../../tools/lab/roots.ts";
import { exec, jsonLines, labTest, output, scratch } from "../support/binary.ts";
import { synchronized, variables } from "../support/ntpd.ts";
import { chronyLines, servingLines } from "../support/nts.ts";
import * as TABLES from "../../lib/sys/process/system_calls.ts";

labTest("the numbers of system calls are those of Linux's headers, on both machines", async () => {
  const headers = [
    `${await kernelHeaders("amd64")}/usr/include/x86_64-linux-gnu/asm/unistd_64.h`,
    `${await kernelHeaders("arm64")}/usr/include/asm-generic/unistd.h`,
  ];
  const calls = Object.values(TABLES).filter((table) => typeof table === "object").flatMap(Object.entries);
  for (const [column, header] of headers.entries()) {
    const defined = [...Deno.readTextFileSync(header).matchAll(/^#define __NR(?:3264)?_(\w+)\s+(\d+)$/gm)];
    const numbers = new Map(defined.map(([, name, number]) => [name, +number]));
    const newest = Math.max(...defined.filter(([, name]) => name !== "syscalls").map(([, , number]) => +number));
    const known = calls.filter(([, numbers]) => numbers[0] <= newest);
    assert(known.length > 80);
    for (const [name, ours] of known) assertEquals(ours[column], numbers.get(name), name);
  }
});

labTest("each command does its main job", async () => {
  using folder = scratch();
  const binary = folder.write("ntpbox", await offlineBinary(ARM64), 0o755);
  const qemu = ["qemu-aarch64-static", "-L", await arm64Libraries(), "-U", "LD_LIBRARY_PATH", binary];
  const emulated = async (line) => {
    const env = { DENO_V8_FLAGS: "--help" };
    const { code, stdout, stderr } = await exec(qemu[0], [...qemu.slice(1), ...line.split(" ")], {
      cwd: folder.path,
      env,
    });
    assertEquals(code, 0, `${line}\n${stderr}`);
    return stdout;
  };
  await emulated(`ntp-keygen --nts ${UPSTREAM_ADDRESS} 127.0.0.1`);
  await emulated("ntp-keygen -M --key-type AES128CMAC");
  const files = {
    ca: `${folder.path}/nts-ca.pem`,
    cert: `${folder.path}/${UPSTREAM_ADDRESS}.pem`,
    key: `${folder.path}/${UPSTREAM_ADDRESS}.key`,
  };
  await using _upstream = await startUpstream(chronyLines(files));
  const lines = [
    `server ${UPSTREAM_ADDRESS} iburst nts ca ${files.ca}`,
    ...servingLines(files),
    `keys ${folder.path}/ntp.keys`,
    "trustedkey 1",
  ];
  await using daemon = await startProcess(
    () => [...qemu, "ntpd", "-n", "--no-clock-control", "-c", folder.write("ntp.conf", lines.join("\n"))],
  );
  await eventually("the daemon", () => /synchronized/.test(daemon.log()), 90).catch(() => assert(false, daemon.log()));
  await synchronized();
  assertEquals((await variables()).processor, "aarch64");
  for (const how of [["--nts", "--nts-ca", files.ca], ["-a", "1", "-k", `${folder.path}/ntp.keys`]]) {
    const [{ offset, stratum }] = jsonLines(await output("sntp", ["-j", "-t", "20", ...how, "127.0.0.1"]));
    assert(stratum === 2 && Math.abs(offset) < 0.5);
  }
  assertMatch(await emulated(`sntp -t 20 --nts --nts-ca nts-ca.pem ${UPSTREAM_ADDRESS}`), / [-+]0\.\d+ \+\/- .* s1 /);
  assertMatch(await emulated("ntpq -p"), /^\*192\.0\.2\.11 /m);
  assertMatch(await emulated("ntpdc -pn"), /^\*192\.0\.2\.11 /m);
  assertMatch(await emulated("ntpdate -q 127.0.0.1"), /stratum 2/);
  assertMatch(await emulated("ntptrace -n -m 1"), /stratum 2/);
  await emulated("ntp-wait -n 3");
  assertEquals(await emulated("tickadj"), await output("tickadj", []));
  const [theirs, ours] = [await emulated("ntptime -j"), await output("ntptime", ["-j"])].map(JSON.parse);
  assertEquals([theirs.tolerance, theirs["time-constant"], theirs.status], [500, ours["time-constant"], ours.status]);
});
