/** Runs outside the namespaces, in which there is only one user. It sends no packet. */
import { assertEquals } from "@std/assert";
import { assertFails, run, scratch } from "./support/binary.ts";

Deno.test("a .ntprc that another user owns is ignored with a warning", async () => {
  using folder = scratch();
  // Only root can give a file away; anyone else can point at one of root's.
  if (Deno.uid() === 0) Deno.chownSync(folder.write(".ntprc", "timeout 1\n", 0o644), 12345, null);
  else Deno.symlinkSync("/etc/passwd", `${folder.path}/.ntprc`);
  const result = await run("ntpq", ["-c", "timeout"], { cwd: folder.path });
  assertFails(result, /ignoring \.\/\.ntprc: another user owns it/, 0);
  assertEquals(result.stdout, "primary timeout 5000 ms\n");
});
