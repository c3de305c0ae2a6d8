/** Real daemons judge the key files that we make and convert, and our account of how they read odd ones. */
import { assertEquals } from "@std/assert";
import { latin1, utf8 } from "../lib/base/text/bytes.ts";
import { readAs } from "../lib/keys/daemon_reading.ts";
import { DIALECTS, typesOf } from "../lib/keys/dialects.ts";
import { eventually, SERVER_DIRECTIVES, startChronyd, startNtpsec } from "../tools/lab/daemons.ts";
import { labTest, randomHex, run } from "./support/binary.ts";
import { keyFolder } from "./support/keygen.ts";

const ask = async (...args) => (await run("sntp", [...args, "127.0.0.1"])).code === 0;
const authenticates = (file, id, seconds = 3) => ask("-t", `${seconds}`, "-k", file, "-a", `${id}`);

const START = {
  chrony: (lines) => startChronyd([...SERVER_DIRECTIVES, ...lines]),
  async ntpsec(lines) {
    const daemon = await startNtpsec(["tos orphan 5 orphanwait 1", ...lines]);
    await eventually("ntpd to serve time", () => ask("-t", "0.3"));
    return daemon;
  },
};

const serve = (format, path) =>
  START[format](format === "chrony" ? [`keyfile ${path}`] : [`keys ${path}`, "trustedkey (1 ... 200)"]);

/** One file, with a key of each type as -M makes it. */
async function keyOfEachType(format, types) {
  const lines = [];
  for (const type of types) {
    using folder = keyFolder();
    await folder.keygen(`-M --format ${format} --key-type ${type} --count ${lines.length + 1}`);
    lines.push(folder.read(DIALECTS[format].link).trimEnd().split("\n").at(-1));
  }
  return lines.join("\n") + "\n";
}

for (const format of ["ntpsec", "chrony"]) {
  const dialect = DIALECTS[format];

  labTest(`${dialect.daemon} takes the lines that -M prints, and refuses other keys`, async () => {
    using folder = keyFolder();
    using other = keyFolder();
    const { stdout } = await folder.keygen(`-M --format ${format}`);
    await other.keygen(`-M --format ${format}`);
    await using _ = await START[format](stdout.trimEnd().split("\n"));
    for (const id of [1, 10, 11, 20]) assertEquals(await authenticates(`${folder.path}/${dialect.link}`, id), true);
    assertEquals(await authenticates(`${other.path}/${dialect.link}`, 1, 0.3), false);
  });

  for (const source of Object.values(DIALECTS)) {
    const how = source === dialect ? "made for it" : `converted from ${source.daemon}'s file`;
    labTest(`${dialect.daemon} authenticates sntp with each type of key, ${how}`, async () => {
      using folder = keyFolder();
      const types = typesOf(dialect).filter((type) => source.types[type]);
      const original = folder.write("original", await keyOfEachType(source.format, types));
      const convert = () => folder.keygen(`--convert original --format ${format}`);
      const served = source === dialect ? original : folder.write("converted", (await convert()).stdout);
      await folder.keygen(`--check ${served} --format ${format}`);
      await using _ = await serve(format, served);
      const accepted = [];
      for (const [index, type] of types.entries()) if (await authenticates(original, index + 1)) accepted.push(type);
      assertEquals(accepted, types);
    });
  }

  labTest(`${dialect.daemon} reads odd lines as sntp, --check and --convert do`, async () => {
    using folder = keyFolder();
    const [h16, h20, h32, h40] = [16, 20, 32, 40].map(randomHex);
    // Each line, and the key that its writer may have meant by it.
    const odd = [
      [`SHA1 ${h20}`, `SHA1 HEX:${h20}`],
      [`SHA1 ${h20} # note`, `SHA1 HEX:${h20}`],
      [`SHA1 HEX:${h20}`, `SHA1 HEX:${h20}`],
      [`SHA1 hex:${h20}`, `SHA1 HEX:${h20}`],
      [`sha1 ${h16.slice(0, 20)}`, `SHA1 ${h16.slice(0, 20)}`],
      [`SHA1 ${h20}a`, `SHA1 HEX:${h20}a0`],
      [`SHA1 ${h20}\r`, `SHA1 HEX:${h20}`],
      [`SHA256 ${h40}`, `SHA256 HEX:${h40}`],
      [`SHA224 HEX:${h20}`, `SHA224 HEX:${h20}`],
      ["MD5 left#right", "MD5 ASCII:left#right"],
      ["MD5 two words", "MD5 two"],
      ["MD5 HEX:0a0b", "MD5 HEX:0a0b"],
      ["MD5 limited 192.0.2.9", "MD5 limited"],
      ["M plain", "MD5 plain"],
      ["untyped", "MD5 untyped"],
      ["MD5 ThisIsALongPassphraseOfText", "MD5 ASCII:ThisIsALongPassphraseOfText"],
      ["MD5 p\u00e4ssword", "MD5 password"],
      [`SHA2-256 ${h20}`, `SHA256 HEX:${h20}`],
      [`AES128CMAC ${h20}`, `AES HEX:${h16}`],
      [`AES ${h16.slice(0, 24)}`, `AES HEX:${h16.slice(0, 24)}`],
      [`AES128 ${h16}`, `AES HEX:${h16}`],
      [`AES128 HEX:${h32}`, `AES HEX:${h32}`],
      ["AES128 sixteen-letters!", "AES sixteen-letters!"],
      ["AES sixteen-letters!", "AES sixteen-letters!"],
    ].map((texts, index) => texts.map((text) => `${index + 1} ${text}`));
    const served = folder.write(`${format}/keys`, odd.map(([line]) => `${line}\n`).join(""));
    await using _ = await serve(format, served);
    for (const [index, [line, meant]] of odd.entries()) {
      const { key } = readAs(dialect, latin1(utf8(line)));
      const client = folder.write("client", key ? `${key.id} ${key.type} HEX:${key.secret.toHex()}` : meant);
      assertEquals(await authenticates(client, index + 1, key ? 3 : 0.2), key !== undefined, line);
      if (key) assertEquals(await authenticates(served, key.id), true, `sntp, from the daemon's own file: ${line}`);
    }
  });
}
