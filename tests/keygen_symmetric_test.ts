import { assert, assertEquals, assertMatch } from "@std/assert";
import { assertFails, BINARY, exec, randomHex } from "./support/binary.ts";
import { keyFields, keyFolder } from "./support/keygen.ts";

Deno.test("-M writes classic's file: its name, header, 10 MD5 and 10 SHA1 keys, and link", async () => {
  using folder = keyFolder();
  const before = Math.floor(Date.now() / 1000);
  const { stdout, stderr } = await folder.keygen("-M");
  const name = folder.target("ntp.keys");
  assertEquals(folder.list(), ["ntp.keys", name]);
  const [, host, stamp] = /^ntpkey_MD5key_(.*)\.(\d+)$/.exec(name);
  assertEquals(host, Deno.hostname());
  assert(stamp - 2208988800 >= before && stamp - 2208988800 <= Date.now() / 1000);
  const [first, date, blank, ...keys] = folder.read(name).trimEnd().split("\n");
  assertEquals([first, blank, keys.length], [`# ${name}`, "", 20]);
  assertMatch(date, /^# \w{3} \w{3} [ \d]\d \d\d:\d\d:\d\d \d{4}$/);
  keys.forEach((line, index) => {
    assertEquals(line.slice(0, 2), String(index + 1).padStart(2));
    assertMatch(line.slice(2), index < 10 ? /^ MD5 [!"$-~]{20} {2}# MD5 key$/ : /^ SHA1 [0-9a-f]{40} {2}# SHA1 key$/);
  });
  assert(stderr.startsWith(`Generating new md5 file and link\nntp.keys->${name}\n`), stderr);
  assertEquals(stdout, `keys ${folder.path}/ntp.keys\ntrustedkey (1 ... 20)\n# On a client: server HOST key 20\n`);
});

Deno.test("a key file is closed to other users whatever the umask", async () => {
  for (const [umask, mode] of [["000", 0o640], ["077", 0o600]]) {
    using folder = keyFolder();
    await folder.keygen("-M", { via: ["sh", "-c", `umask ${umask}; exec "$@"`, "sh"] });
    assertEquals(Deno.statSync(`${folder.path}/ntp.keys`).mode & 0o777, mode);
  }
});

Deno.test("a hand-written ntp.keys is kept, and so is what a foreign link pointed to", async () => {
  using folder = keyFolder();
  const text = `1 SHA1 ${randomHex(20)}\n`;
  folder.write("ntp.keys", text);
  const backup = /Kept the old ntp.keys as (\S+)/.exec((await folder.keygen("-M")).stderr)[1];
  assertEquals(folder.read(backup), text);
  Deno.symlinkSync(backup, `${folder.path}/chrony.keys`);
  assertMatch((await folder.keygen("-M --format chrony -i lab")).stderr, /chrony.keys was a link to ntp.keys.*bak/);
  assertEquals(folder.read(backup), text);
  assertMatch(folder.target("chrony.keys"), /^ntpkey_MD5key_lab\.\d+$/);
});

Deno.test("a folder in the link's place is refused, and nothing is left behind", async () => {
  using folder = keyFolder();
  Deno.mkdirSync(`${folder.path}/ntp.keys`);
  assertFails(await folder.attempt("-M"), /ntp.keys: is a folder/);
  assertEquals(folder.list(), ["ntp.keys"]);
});

Deno.test("runs in the same second each keep their keys", async () => {
  using folder = keyFolder();
  await Promise.all([1, 2, 3, 4].map(() => folder.keygen("-M")));
  const files = folder.list().filter((name) => name !== "ntp.keys");
  assertEquals(new Set(files.flatMap((name) => keyFields(folder.read(name)).map(([, , secret]) => secret))).size, 80);
  assertEquals(folder.target("ntp.keys"), files.at(-1));
});

Deno.test("65,535 keys are made without bias, checked, and converted there and back", async () => {
  using folder = keyFolder();
  await folder.keygen("-M --key-type md5 --count 65535");
  const keys = keyFields(folder.read("ntp.keys"));
  const counts = new Map();
  for (const [, , secret] of keys) for (const letter of secret) counts.set(letter, (counts.get(letter) ?? 0) + 1);
  const expected = 65535 * 20 / 93;
  const chiSquare = [...counts.values()].reduce((sum, count) => sum + (count - expected) ** 2 / expected, 0);
  // With 92 degrees of freedom, chance passes 200 once in 10^9 runs. Reducing bytes modulo 93 would give 32,000.
  assert(counts.size === 93 && chiSquare < 200, `${counts.size} characters, chi-square ${chiSquare}`);
  assertMatch((await folder.keygen("--check ntp.keys")).stdout, /65535 keys, 0 errors, 65535 warnings\n$/);
  const chrony = (await folder.keygen("--convert ntp.keys --from classic --format chrony")).stdout;
  assertEquals(keyFields((await folder.keygen("--convert - --format ntpsec", { stdin: chrony })).stdout), keys);
});

Deno.test("--check exits 1 on an error only, names file and line, and shows no secret", async () => {
  using folder = keyFolder();
  const secret = randomHex(20);
  folder.write("chrony.keys", `# pasted from ntpd\n7 SHA256 ${secret}\n`);
  assertEquals(await folder.attempt("--check chrony.keys"), {
    code: 1,
    signal: null,
    stderr: "",
    stdout: "chrony.keys:2: error: key 7 looks like hexadecimal, but chronyd reads it as text; put HEX: before it, " +
      "or ASCII: if it is text\nchrony.keys: for chronyd, 1 key, 1 error, 0 warnings\n",
  });
  const piped = await folder.keygen("--check /dev/stdin", { stdin: `7 SHA256 HEX:${secret}` });
  assertEquals(piped.stdout, "/dev/stdin: for chronyd, 1 key, 0 errors, 0 warnings\n");
  Deno.chmodSync(`${folder.path}/chrony.keys`, 0o644);
  assertEquals(
    (await folder.keygen("--check chrony.keys --format ntpsec")).stdout,
    "chrony.keys: warning: any user can read it (mode 0644); use chmod 640\n" +
      "chrony.keys: for NTPsec, 1 key, 0 errors, 1 warning\n",
  );
});

Deno.test("--convert prints the keys that it can, names the others and exits 1", async () => {
  using folder = keyFolder();
  const [short, long] = [randomHex(16), randomHex(32)];
  folder.write("in", `1 AES256 HEX:${long}\n2 AES128 HEX:ff${short.slice(2)}\n`);
  const result = await folder.attempt("--convert in --format classic");
  assertEquals(result.stdout, ` 2 AES128CMAC ff${short.slice(2)}  # AES128CMAC key\n`);
  assertFails(result, /in:1: error: key 1 cannot be converted: classic ntpd has no AES256CMAC keys/);
  assert(!result.stderr.includes(long));
});

Deno.test("bad usage is refused before anything is written", async () => {
  using folder = keyFolder();
  for (
    const [args, message] of [
      ["--key-type AES", /--key-type needs -M/],
      ["--format chrony", /--format needs -M or --convert or --check/],
      ["-M --from chrony", /--from needs --convert/],
      ["-M --key-type MD2", /must be one of MD5, SHA1/],
      ["-M --key-type AES256", /classic ntpd has no AES256CMAC keys; it has MD5/],
      ["-M --count 65536", /from 1 to 65535/],
      ["-M --check x", /cannot be used together/],
      ["-M -s ../up", /cannot have a space, a slash/],
      ["--convert x", /--convert needs --format/],
      ["--check missing", /missing: No such file/],
      ["--check /dev/zero", /larger than the limit/],
      ["--convert /dev/null --format chrony", /holds no key/],
    ]
  ) assertFails(await folder.attempt(args), message);
  assertEquals(folder.list(), []);
});

Deno.test("-M says that it ignores Autokey's options, unless they are presets", async () => {
  using folder = keyFolder();
  const { stderr } = await folder.keygen("-M -T", { env: { NTP_KEYGEN_LIFETIME: "5" } });
  assertMatch(stderr, /^ntp-keygen: ignoring Autokey's --trusted-cert\n/);
  assertEquals(folder.list().length, 2);
});

Deno.test("a type that classic ntpd loads but cannot use comes with a warning", async () => {
  using folder = keyFolder();
  for (const args of ["-M --key-type SHA256", "--convert ntp.keys --format classic"]) {
    assertMatch((await folder.keygen(args)).stderr, /warning: classic ntpd 4.2.8p18 loads SHA256 keys but/);
  }
  assertMatch(folder.read("ntp.keys"), /^20 SHA256 [0-9a-f]{64} /m);
});

Deno.test("by NTPsec's name it makes AES keys for NTPsec", async () => {
  using folder = keyFolder();
  using links = keyFolder();
  Deno.symlinkSync(BINARY, `${links.path}/ntpkeygen`);
  assertEquals((await exec(`${links.path}/ntpkeygen`, [], { cwd: folder.path })).code, 0);
  assertEquals(keyFields(folder.read("ntp.keys")).map(([, type]) => type), Array(20).fill("AES-128"));
});
