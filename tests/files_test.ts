/** Every reader of text gives the same result for a file however it was saved. */
import { assertEquals, assertMatch } from "@std/assert";
import { Buffer } from "node:buffer";
import { startControlServer } from "../tools/lab/control_server.ts";
import { startTimeServer } from "../tools/lab/time_server.ts";
import { assertFails, output, randomHex, run, scratch } from "./support/binary.ts";

const FORMS = {
  "with a byte-order mark": (text) => `\ufeff${text}`,
  "UTF-16LE": (text) => Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le"),
  "UTF-16BE, unmarked": (text) => Buffer.from(text, "utf16le").swap16(),
  "Latin-1": (text) => Buffer.from(text.replaceAll(" ", "\xa0"), "latin1"),
  "CR": (text) => text.replaceAll("\n", "\r"),
  "tabs, no last newline": (text) => text.replaceAll(" ", "\t").trimEnd(),
  "no-break spaces, blank lines": (text) => `${text.replaceAll(" ", "\xa0")}\xa0\n\n`,
};

async function eachForm(text, check) {
  using folder = scratch();
  for (const [name, save] of Object.entries(FORMS)) await check(folder.write("file", save(`# café\n${text}\n`)), name);
}

Deno.test("a key file, whose bad line spoils no other key", async () => {
  const secret = randomHex(20);
  using server = startTimeServer({ key: { id: 2, digest: "sha1", secret: Uint8Array.fromHex(secret) } });
  await eachForm(`1 NOSUCH x\n2 sha1 ${secret.toUpperCase()}`, async (file, form) => {
    assertMatch(await output("sntp", ["-k", file, "-a2", server.host]), /no-leap/, form);
    assertFails(await run("sntp", ["-k", file, "-a1", server.host]), /file:2: key 1 has an unknown type/);
  });
});

Deno.test("presets", () =>
  eachForm("[Ntpq]\nTimeOut = 2", async (file, form) => {
    assertEquals(await output("ntpq", ["-<", file, "-c", "timeout"]), "primary timeout 2000 ms\n", form);
  }));

Deno.test("a list of hosts", async () => {
  using server = startControlServer();
  await eachForm(` LocalHost:${server.port} # one`, async (file, form) => {
    assertEquals(await output("ntpq", ["--hosts-file", file, "-c", "rv 0 leap"]), "leap=00\n", form);
  });
});

Deno.test("a KoD file, also after a line is added to it", async () => {
  using server = startTimeServer({ stratum: 0, refid: "RSTR" });
  await eachForm("000000006B49D200 deny Old.Example", async (file) => {
    assertFails(await run("sntp", ["-K", file, server.host]), /KOD code RSTR/);
    assertFails(await run("sntp", ["-K", file, server.host]), /prior KoD \(RSTR\)/);
  });
});

Deno.test("config-from-file", async () => {
  const received = [];
  using server = startControlServer({ intercept: ({ data }) => (received.push(data), "Config Succeeded") });
  await eachForm(
    "server a iburst # b",
    (file) => output("ntpq", ["-c", "keyid 1", "-c", "passwd x", "-c", `config-from-file ${file}`, server.host]),
  );
  assertEquals(received, Object.keys(FORMS).map(() => "server a iburst"));
});

Deno.test("what is ambiguous is refused", async () => {
  using folder = scratch();
  const asKeys = (content) => run("sntp", ["-a1", "-k", folder.write("keys", content), "a"]);
  assertFails(await asKeys("1 MD5 one\n1 MD5 two"), /keys:2: key 1 differs from the key 1 on line 1/);
  assertFails(await asKeys("1 AES256 two words"), /cannot hold a space/);
  assertFails(
    await run("sntp", ["-<", folder.write("rc", Buffer.from("keyfile caf\xe9", "latin1"))]),
    /rc:1: .*unknown code page/,
  );
});
