/** Whatever stops ntp-keygen, the old keys stay whole, and each link names a whole file. */
import { assert, assertEquals, assertMatch } from "@std/assert";
import { limiter } from "../lib/base/limiter.ts";
import { run as runTool } from "../tools/run.ts";
import { labTest, randomHex } from "./support/binary.ts";
import { assertRefused, keyFolder, snapshot } from "./support/keygen.ts";

const AUTOKEY = "-s alice -p secret --legacy";
const RUNS = { "-M": "-M", "-H": `${AUTOKEY} -H` };
const CHANGES = "/^(write|fsync|fchmod|(un|sym)?link(at)?|rename(at2?)?)$";

/** A hand-written ntp.keys and a set of Autokey files. */
async function oldKeys(folder) {
  folder.write("ntp.keys", `1 SHA1 ${randomHex(20)}\n`);
  await folder.keygen(AUTOKEY);
  return folder.snapshot();
}

function copyOf(files) {
  const folder = keyFolder();
  for (const [name, content] of Object.entries(files)) {
    if (content.target) Deno.symlinkSync(content.target, `${folder.path}/${name}`);
    else folder.write(name, content);
  }
  return folder;
}

/** Each call that changes the folder, as its name and its count among calls of that name. */
async function changingCalls(before, args) {
  using folder = copyOf(before);
  await folder.keygen(args, { via: ["strace", "-y", "-o", "trace", "-e", `trace=${CHANGES}`] });
  const counts = {};
  return [...folder.read("trace").matchAll(/^(\w+)\((.*)/gm)].flatMap(([, call, rest]) => {
    counts[call] = (counts[call] ?? 0) + 1;
    return /^\d+<(?!\/)/.test(rest) ? [] : [[call, counts[call]]];
  });
}

const isWhole = (text) => /^# ntpkey_.*(\n20 SHA1 \w{40} {2}# SHA1 key|\n-----END [A-Z ]+-----)\n$/s.test(text);

/** Returns how many links have moved. */
function assertNothingLost(before, after) {
  let moved = 0;
  for (const [name, old] of Object.entries(before)) {
    if (!old.target) assert(after[name] === old || name === "ntp.keys" && Object.values(after).includes(old), name);
    if (old.target || after[name].target) assert(isWhole(after[after[name].target]), name);
    if (after[name].target !== old.target) moved++;
  }
  for (const [name, content] of Object.entries(after)) assert(!/^ntpkey_.*\.\d+$/.test(name) || isWhole(content), name);
  return moved;
}

for (const [name, args] of Object.entries(RUNS)) {
  for (const fault of ["signal=KILL", "error=ENOSPC"]) {
    labTest(`${name} with ${fault} at each call that changes the folder loses nothing`, async () => {
      using first = keyFolder();
      const before = await oldKeys(first);
      // The runtime's own writes vary in number, so a count may miss. That suits a kill; a real full disk is below.
      const calls = (await changingCalls(before, args)).filter(([call]) => call !== "write" || fault === "signal=KILL");
      const inTurn = limiter(2);
      const outcomes = await Promise.all(calls.map(([call, count]) =>
        inTurn(async () => {
          using folder = copyOf(before);
          const via = [
            "strace",
            "-o",
            "/dev/null",
            "-e",
            `trace=${call}`,
            "-e",
            `inject=${call}:${fault}:when=${count}`,
          ];
          const result = await folder.attempt(args, { via });
          const after = folder.snapshot();
          const moved = assertNothingLost(before, after);
          if (result.code === 1) {
            assertRefused(result, /No space left on device/);
            if (moved === 0) assertEquals(after, before);
          }
          if (/^(link|symlink|rename)/.test(call)) assert(result.code !== 0, call);
          return moved;
        })
      ));
      assertEquals(new Set(outcomes), new Set(name === "-M" ? [0, 1] : [0, 1, 2]));
    });
  }
}

labTest("a full or read-only disk is named as the cause, and stays as it was", async () => {
  using folder = keyFolder();
  await runTool("mount", ["-t", "tmpfs", "-o", "size=64k", "tmpfs", folder.path]);
  try {
    await oldKeys(folder);
    // One page is left: room for the new key, but not for its certificate.
    folder.write("filler", "x".repeat(12 * 4096));
    const before = snapshot(folder.path);
    const assertBothRefused = async (message) => {
      for (const args of ["-M --count 500", RUNS["-H"]]) assertRefused(await folder.attempt(args), message);
      assertEquals(snapshot(folder.path), before);
    };
    await assertBothRefused(/ntpkey_(MD5key|RSA-MD5cert)_.*: No space left on device/);
    await runTool("mount", ["-o", "remount,bind,ro", folder.path]);
    await assertBothRefused(/Read-only file system/);
  } finally {
    await runTool("umount", [folder.path]);
  }
});

labTest("a run after a kill between two links makes the certificate fit the key again", async () => {
  using folder = keyFolder();
  await oldKeys(folder);
  const [key, certificate] = ["ntpkey_host_alice", "ntpkey_cert_alice"].map(folder.target);
  await folder.attempt(RUNS["-H"], { via: ["strace", "-o", "/dev/null", "-e", "inject=/^rename:signal=KILL:when=2"] });
  assert(folder.target("ntpkey_host_alice") !== key && folder.target("ntpkey_cert_alice") === certificate);
  assertMatch((await folder.keygen(AUTOKEY)).stderr, /Using host key/);
  assertEquals(
    await folder.openssl("x509 -in ntpkey_cert_alice -noout -pubkey"),
    await folder.openssl("pkey -in ntpkey_host_alice -passin pass:secret -pubout"),
  );
});
