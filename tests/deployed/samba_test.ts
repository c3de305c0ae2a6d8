/** A real Samba domain controller signs, and OpenSSL's digests check that as a member would. */
import { assertEquals } from "@std/assert";
import { createHash } from "node:crypto";
import { eventually, startProcess } from "../../tools/lab/daemons.ts";
import { sambaRoot } from "../../tools/lab/roots.ts";
import { run as system } from "../../tools/run.ts";
import { labTest, randomHex, scratch } from "../support/binary.ts";
import { startOn } from "../support/chrony.ts";
import { exchange } from "../support/ntpd.ts";
import { memberRequest } from "../support/windows.ts";

const ADMINISTRATOR = 500;
/** It prints the number of the controller's own account. */
const PROVISION = `
import logging, sys
from samba import param
from samba.auth import system_session
from samba.provision import provision
done = provision(logging.getLogger(), system_session(), targetdir="/mnt/dc", realm="LAB.TEST", domain="LAB", hostname="dc",
  hostip="127.0.0.1", serverrole="dc", dns_backend="NONE", machinepass=sys.argv[1], skip_sysvolacl=True, useeadb=True,
  dom_for_fun_level=4, nobody="root", users="root", use_ntvfs=False)
[account] = done.samdb.search(done.domaindn, expression="sAMAccountName=DC$", attrs=["objectSid"])
print(int.from_bytes(account["objectSid"][0][-4:], "little"))`;

labTest("a real Samba's signatures verify, under a domain controller's chrony.conf", async () => {
  using folder = scratch();
  const root = await sambaRoot();
  const inside = [
    "unshare",
    "-m",
    "sh",
    "-ec",
    `cd ${root}; mkdir -p mnt dev proc run tmp var/log var/tmp
    mount --bind ${folder.path} mnt; mount --rbind /dev dev; mount --rbind /proc proc
    for each in run tmp var/log; do mount -t tmpfs none $each; done; mkdir run/samba var/log/samba
    echo root:x:0:0::/:/bin/sh >etc/passwd; echo root:x:0: >etc/group; exec env -i PATH=/usr/sbin:/usr/bin $(command -v chroot) . "$@"`,
    "sh",
  ];
  const password = `A1-${randomHex(12)}`;
  const account = Number(await system(inside[0], [...inside.slice(1), "python3", "-c", PROVISION, password]));
  const settings = ["--option=server services=ntp_signd", "--option=ntp signd socket directory=/mnt/signd"];
  await using samba = await startProcess(
    () => [...inside, "samba", "-i", "-M", "single", "-s", "/mnt/dc/etc/smb.conf", ...settings],
  );
  await eventually("Samba's socket", () => Deno.statSync(`${folder.path}/signd/socket`)).catch((error) => {
    throw new Error(`${error.message}\n${samba.log()}`);
  });
  await using _daemon = await startOn("ntpd", ["allow 127", "local", `ntpsigndsocket ${folder.path}/signd`]);

  const secret = folder.write(
    "password",
    new Uint8Array(Uint16Array.from(password, (each) => each.charCodeAt(0)).buffer),
  );
  const [ntHash] = (await system("openssl", ["dgst", "-md4", "-provider", "legacy", "-r", secret])).split(" ");
  const replies = await eventually("three replies", async () => {
    const all = await exchange([account, ADMINISTRATOR, account, 99_999, account].map(memberRequest));
    return all.length >= 3 && all;
  });
  assertEquals(replies.length, 3);
  for (const reply of replies) {
    const digest = createHash("md5").update(Uint8Array.fromHex(ntHash)).update(reply.subarray(0, 48)).digest("hex");
    assertEquals(reply.subarray(52).toHex(), digest);
  }
});
