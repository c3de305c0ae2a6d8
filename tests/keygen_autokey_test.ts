/** OpenSSL judges the Autokey files that we write, and writes those that we must read. */
import { assert, assertEquals, assertMatch, assertNotEquals } from "@std/assert";
import { integers } from "../lib/keys/asn1/der.ts";
import { inverse } from "../lib/keys/asn1/numbers.ts";
import { SCHEME_NAMES, WRITABLE_CIPHERS } from "../lib/protocol/autokey/algorithms.ts";
import { BINARY, exec, labTest, link, randomHex } from "./support/binary.ts";
import { assertRefused, keyFolder } from "./support/keygen.ts";
import { openTerminal } from "./support/terminal.ts";

const PASSWORD = `pw-${randomHex(6)}`;
const ALICE = `-s alice -p ${PASSWORD}`;
const PASS = `pass:${PASSWORD}`;
const HEADER = "# ntpkey_RSAhost_alice.3900000000\n# Wed Aug  2 21:20:00 2023\n\n";

const certificateText = (folder) => folder.openssl("x509 -in ntpkey_cert_alice -noout -text");

async function assertCertifies(folder, use, pass = PASS) {
  assertEquals(
    await folder.openssl("x509 -in ntpkey_cert_alice -noout -pubkey"),
    await folder.openssl(`pkey -in ntpkey_${use}_alice -passin ${pass} -pubout`),
  );
  await folder.openssl("verify -auth_level 0 -check_ss_sig -CAfile ntpkey_cert_alice ntpkey_cert_alice");
}

/** A key's numbers, as OpenSSL reads them. */
async function numbers(folder, pem, pass = PASS) {
  const text = await folder.openssl(`pkey -passin ${pass} -noout -text`, { stdin: pem });
  const fields = text.matchAll(/^(\w+): *(?:(\d+) \(0x\w+\)|((?:\n +[0-9a-f:]+)+))/gm);
  return Object.fromEntries(
    [...fields].map(([, name, small, hex]) => [name, BigInt(small ?? `0x${hex.replace(/\W/g, "")}`)]),
  );
}

const pow = (base, exponent, modulus) =>
  exponent === 0n ? 1n : pow(base * base % modulus, exponent >> 1n, modulus) * (exponent & 1n ? base : 1n) % modulus;

labTest("with no options: RSA-2048 under the host name, and a year's RSA-SHA256 certificate", async () => {
  using folder = keyFolder();
  assertEquals((await folder.keygen("-s alice")).stdout, "");
  const stamp = folder.target("ntpkey_host_alice").split(".")[1];
  const files = [`ntpkey_RSA-SHA256cert_alice.${stamp}`, `ntpkey_RSAhost_alice.${stamp}`];
  assertEquals(folder.list(), [...files, "ntpkey_cert_alice", "ntpkey_host_alice"]);
  for (const name of files) {
    assert(folder.read(name).startsWith(`# ${name}\n# `));
    assertEquals(Deno.statSync(`${folder.path}/${name}`).mode & 0o137, 0);
  }
  const pass = `pass:${Deno.hostname()}`;
  await assertCertifies(folder, "host", pass);
  assertMatch(await folder.openssl(`pkey -in ntpkey_host_alice -passin ${pass} -check -noout`), /Key is valid/);
  assertMatch(
    await folder.openssl("asn1parse -strictpem -in ntpkey_host_alice"),
    /PBES2.*PBKDF2.*hmacWithSHA256.*des-ede3-cbc/s,
  );
  const text = await certificateText(folder);
  assertMatch(text, new RegExp(`Version: 3.*Serial Number: ${stamp} .*sha256WithRSA.*Issuer: CN ?= ?alice\n`, "s"));
  assertMatch(
    text,
    /2048 bit.*Constraints: critical\s+CA:TRUE.*Usage: \s+Digital Signature, Certificate Sign\n +Signature/s,
  );
  const [from, until] = [...text.matchAll(/Not \w+ ?: (.*)/g)].map(([, date]) => Date.parse(date) / 1000);
  assertEquals([from, until - from], [stamp - 2208988800, 365 * 86400]);
});

labTest("OpenSSL verifies every certificate scheme", async () => {
  for (const scheme of SCHEME_NAMES) {
    using folder = keyFolder();
    const [kind, digest] = [scheme.slice(0, 3), scheme.slice(4)];
    await folder.keygen(`${ALICE} -m 1024 -S ${kind} -c ${scheme}`);
    assertMatch(folder.target("ntpkey_cert_alice"), new RegExp(`^ntpkey_${scheme}cert_alice`));
    assertMatch(folder.target("ntpkey_sign_alice"), new RegExp(`^ntpkey_${kind}sign_alice`));
    await assertCertifies(folder, "sign");
    const algorithm = /Signature Algorithm: (.*)/.exec(await certificateText(folder))[1].toUpperCase();
    assert(algorithm.includes(kind) && algorithm.includes(digest), `${scheme} is ${algorithm}`);
  }
});

labTest("OpenSSL finds a default DSA key valid, and we warn that ntpd may not take it", async () => {
  using folder = keyFolder();
  assertMatch((await folder.keygen(`${ALICE} -S DSA`)).stderr, /cannot use a DSA certificate/);
  assertMatch(await folder.openssl(`pkey -in ntpkey_sign_alice -passin ${PASS} -check -text`), /is valid.*2048 bit/s);
  await assertCertifies(folder, "sign");
});

labTest("OpenSSL opens each cipher, in both forms, with the password and with no other", async () => {
  for (const cipher of WRITABLE_CIPHERS) {
    using folder = keyFolder();
    await folder.keygen(`--legacy -s alice -p pässwörd -C ${cipher.toUpperCase()} -V 3`);
    assert((await folder.openssl("asn1parse -strictpem -in ntpkey_host_alice")).includes(cipher));
    assert(folder.read("ntpkey_mvta_alice").includes(`DEK-Info: ${cipher.toUpperCase()},`));
    for (const name of ["ntpkey_host_alice", "ntpkey_mvta_alice"]) {
      await folder.openssl(`pkey -in ${name} -passin pass:pässwörd -noout`);
      assertEquals((await folder.tryOpenssl(`pkey -in ${name} -passin pass:other -noout`)).code, 1);
    }
  }
});

labTest("we open keys however OpenSSL encrypted them", async () => {
  using source = keyFolder();
  await source.openssl("genrsa -out rsa 1024");
  await source.openssl("dsaparam -genkey -noout -out dsa 1024");
  const legacy = "-provider legacy -provider default";
  for (
    const command of [
      "pkcs8 -topk8 -in rsa",
      "pkcs8 -topk8 -in rsa -nocrypt",
      "pkcs8 -topk8 -in rsa -v2 des3",
      "pkcs8 -topk8 -in rsa -v2 aes128 -v2prf hmacWithSHA1",
      "pkcs8 -topk8 -in rsa -v2 aes192 -v2prf hmacWithSHA512 -iter 7",
      `pkcs8 -topk8 -in rsa -v2 des-cbc ${legacy}`,
      "rsa -traditional -in rsa",
      "rsa -traditional -in rsa -aes256",
      `rsa -traditional -in rsa -des ${legacy}`,
      "pkcs8 -topk8 -in dsa -v2 des3",
      "pkey -traditional -in dsa -des3",
    ]
  ) {
    using folder = keyFolder();
    folder.write("ntpkey_sign_alice", HEADER + await source.openssl(`${command} -passout ${PASS}`));
    await folder.keygen(`${ALICE} -m 512`);
    assertEquals(
      await folder.openssl("x509 -in ntpkey_cert_alice -noout -pubkey"),
      await source.openssl(`pkey -in ${/-in (\w+)/.exec(command)[1]} -pubout`),
      command,
    );
    await folder.openssl("verify -auth_level 0 -check_ss_sig -CAfile ntpkey_cert_alice ntpkey_cert_alice");
  }
});

labTest("a renewal of files like classic's keeps the key, name, scheme and trust", async () => {
  using folder = keyFolder();
  const key = await folder.openssl(`genpkey -algorithm RSA -pkeyopt rsa_keygen_bits:512 -des3 -pass ${PASS}`);
  // As saved on Windows.
  const saved = `\ufeff${HEADER}${key}`.replaceAll("\n", "\r\n");
  folder.write(
    "ntpkey_host_alice",
    Uint8Array.from([...saved].flatMap((c) => [c.charCodeAt(0), c.charCodeAt(0) >> 8])),
  );
  folder.write("plain", key);
  const request = `req -x509 -key plain -passin ${PASS} -md5 -subj /CN=alice@lab -addext extendedKeyUsage=trustRoot`;
  const old = await folder.openssl(request);
  folder.write("ntpkey_cert_alice", old);
  const { stderr } = await folder.keygen(`${ALICE} -l 10000`);
  assertMatch(stderr, /Using host alice group lab\n.*weak scheme; -c RSA-SHA256/s);
  assertEquals(folder.read(/Kept the old ntpkey_cert_alice as (\S+)/.exec(stderr)[1]), old);
  const text = await certificateText(folder);
  assertMatch(text, /md5WithRSA.*Subject: CN ?= ?alice@lab\n.*Extended Key Usage: \s+Trust Root\n/s);
  const [from, until] = [...text.matchAll(/Not \w+ ?: (.*)/g)].map(([, date]) => Date.parse(date));
  assertEquals(until - from, 10000 * 86400e3);
  assertEquals(
    await folder.openssl("x509 -in ntpkey_cert_alice -noout -pubkey"),
    await folder.openssl("x509 -noout -pubkey", { stdin: old }),
  );

  await folder.keygen(`-s alice@ --pvt-passwd ${PASSWORD} -P -c sha256`);
  assertMatch(
    await certificateText(folder),
    /sha256WithRSA.*Subject: CN ?= ?alice\n.*Extended Key Usage: \s+Private\n/s,
  );
});

labTest("--legacy gives classic's sizes and schemes, and -H keeps the old key's file", async () => {
  using folder = keyFolder();
  await folder.keygen(`${ALICE} --legacy`);
  assertMatch(await certificateText(folder), /md5WithRSA.*\(512 bit\)/s);
  const [name, key] = [folder.target("ntpkey_host_alice"), folder.read("ntpkey_host_alice")];
  await folder.keygen(`${ALICE} --legacy -H -S dsa`);
  assertMatch(await certificateText(folder), /dsaWithSHA1.*\(512 bit\)/s);
  assertNotEquals(folder.read("ntpkey_host_alice"), key);
  assertEquals(folder.read(name), key);
});

labTest("first runs at the same time end with a certificate that fits the key", async () => {
  using folder = keyFolder();
  await Promise.all([1, 2, 3].map(() => folder.keygen(`${ALICE} -m 768`)));
  assertEquals(folder.list().filter((name) => /RSAhost|cert_.*\./.test(name)).length, 4);
  await assertCertifies(folder, "host");
});

/** Makes the group's keys, and in later runs exports them. Both exports must bear the keys' own filestamp. */
async function groupKeys(folder, option, kind) {
  await folder.keygen(`${ALICE} -m 512 -T --issuer-name lab ${option}`);
  const stamp = folder.target(`ntpkey_${kind === "mv" ? "mvta" : `${kind}key`}_lab`).split(".")[1];
  const client = (await folder.keygen(`${ALICE} -e`)).stdout;
  const server = (await folder.keygen(`${ALICE} --get-pvt-passwd remote`)).stdout;
  assert(client.startsWith(`# ntpkey_${kind}par_lab.${stamp}\n`) && !client.includes("ENCRYPTED"));
  assert(server.startsWith(`# ntpkey_${kind}key_lab.${stamp}\n`) && server.includes("ENCRYPTED"));
  return { client: await numbers(folder, client), server: await numbers(folder, server, "pass:remote") };
}

labTest("IFF: the client's public value undoes the server's group key (RFC 5906, appendix E)", async () => {
  using folder = keyFolder();
  const { client, server } = await groupKeys(folder, "-I", "iff");
  assertEquals(server, await numbers(folder, folder.read("ntpkey_iffkey_lab")));
  assertEquals([client.P, client.Q, client.G, client.priv], [server.P, server.Q, server.G, 1n]);
  assertEquals(client.pub * server.pub % client.P, 1n);
  assertEquals(client.P.toString(2).length, 2048);
  assertMatch(await folder.openssl(`prime ${client.P} ${client.Q}`), /is prime\n.*is prime\n/);
});

labTest("GQ: the certificate's key fits the server's, which the client doesn't get (appendix F)", async () => {
  using folder = keyFolder();
  const { client, server } = await groupKeys(folder, "-G", "gq");
  const v = BigInt(`0x${/Key Identifier: \s+(\S+)/.exec(await certificateText(folder))[1].replaceAll(":", "")}`);
  // The fields that ntpd reads.
  const [u, b, n] = [server.publicExponent, client.privateExponent, client.modulus];
  assertEquals([server.privateExponent, server.modulus, pow(u, b, n) * v % n], [b, n, 1n]);
  assert(!Object.values(client).includes(u));
});

labTest("MV: every client but the last decrypts what the server encrypts (appendix G)", async () => {
  using folder = keyFolder();
  const { client, server } = await groupKeys(folder, "-V 4 -b 768", "mv");
  const allKeys = () =>
    Promise.all(folder.read("ntpkey_mvta_lab").match(/-----BEGIN.*?END.*?\n/gs).map((pem) => numbers(folder, pem)));
  const [, stored, ...clients] = await allKeys();
  assertEquals([server, client], [stored, clients[0]]);
  const { P, G, priv, pub } = server;
  const decrypts = (key) => G * pow(priv, key.pub, P) * pow(pub, key.priv, P) % P === 1n;
  assertEquals(clients.map(decrypts), [true, true, true, false]);
  assertMatch(await folder.openssl(`prime ${P}`), /is prime/);
  assertMatch((await folder.keygen(`${ALICE} -v 6`)).stderr, /MV keys \(768 bits\)/);
  assertEquals((await allKeys()).length, 8);
});

labTest("group keys that classic linked by host, or saved in its own way, are exported or refused", async () => {
  using folder = keyFolder();
  const dsa = await folder.openssl("dsaparam -genkey -noout 1024");
  const iff = folder.write("ntpkey_iffkey_alice", HEADER + dsa);
  const { stdout } = await folder.keygen(`${ALICE} -m 512 -i lab -e`);
  assert(stdout.startsWith("# ntpkey_iffpar_lab.3900000000\n"));
  const { pub, P } = await numbers(folder, dsa);
  assertEquals((await numbers(folder, stdout)).pub * pub % P, 1n);
  folder.write("ntpkey_iffkey_alice", stdout);
  assertRefused(await folder.attempt(`${ALICE} -q other`), /ntpkey_iffkey_alice: these are not a server's IFF keys/);
  Deno.removeSync(iff);
  folder.write("ntpkey_mvta_alice", HEADER + dsa.repeat(3));
  assertRefused(await folder.attempt(`${ALICE} -e`), /saved as PKCS#8, which drops half of each/);
});

labTest("a refused run changes nothing and shows no password", async () => {
  using folder = keyFolder();
  await folder.keygen(`${ALICE} --legacy -I`);
  const before = folder.snapshot();
  for (
    const [args, message] of [
      ["-p mistaken", /ntpkey_host_alice: wrong password/],
      ["-p mistaken -H", /ntpkey_iffkey_alice: wrong password/],
      ["-c RSA-MD2", /cannot use MD2.*RSA-MD5, RSA-SHA1/],
      ["-c RSA-MDC2", /cannot use MDC2/],
      ["-c DSA-SHA", /cannot use SHA-0/],
      ["-c DSA-SHA1", /DSA-SHA1 needs a sign key of type DSA/],
      ["-S DSA -c MD5", /RSA-MD5 needs a sign key of type RSA/],
      ["-H -m 512 -c RSA-SHA512", /512-bit RSA key cannot sign with RSA-SHA512/],
      ["-m 4097", /from 256 to 4096/],
      ["-C rc4", /must be one of des-ede3-cbc/],
      ["-I -G", /cannot be used together/],
      ["-V 70", /at least 1120 bits/],
      ["-v 4", /no MV keys to replace/],
      ["-s bob -e", /group bob has no IFF, GQ or MV keys/],
    ]
  ) {
    const result = await folder.attempt(`${ALICE} -dd ${args}`);
    assertRefused(result, message);
    assert(!result.stderr.includes("mistaken") && !result.stderr.includes(PASSWORD));
    assertEquals(folder.snapshot(), before);
  }
});

labTest("a damaged or hostile file is refused by name, and stays as it is", async () => {
  using source = keyFolder();
  const rsa = await source.openssl("genrsa -traditional 512");
  const encrypted = (options) => source.openssl(`pkcs8 -topk8 -passout ${PASS} ${options}`, { stdin: rsa });
  const pem = (bytes) =>
    `-----BEGIN RSA PRIVATE KEY-----\n${Uint8Array.from(bytes).toBase64()}\n-----END RSA PRIVATE KEY-----`;
  const flipped = Uint8Array.fromBase64(rsa.replace(/-----.*/g, ""));
  flipped[40] ^= 1;
  // Consistent, but signing with it never ends.
  const [p, q, e] = [5n, 2n ** 607n - 1n, 65537n];
  const d = inverse(e, (p - 1n) * (q - 1n));
  const lopsided = integers(0n, p * q, e, d, p, q, d % (p - 1n), d % (q - 1n), inverse(q, p));
  const nested = (depth) => depth ? [0x30, 2 * depth - 2, ...nested(depth - 1)] : [];
  for (
    const [text, message] of [
      ["", /holds no private key/],
      [rsa.slice(0, 200), /:4: the block has no END line/],
      [pem(flipped), /numbers don't belong together/],
      [pem(lopsided), /numbers don't belong together/],
      [pem(nested(40)), /nested deeper than the limit of 32/],
      [pem([0x30, 0x82, 8, 4, 2, 0x82, 8, 0, ...Array(2048).fill(1)]), /over the limit of 8192 bits/],
      [await encrypted("-iter 2000001"), /from 1 to 2000000 rounds/],
      [await encrypted("-scrypt"), /other than PBKDF2/],
      [await encrypted("-v1 PBE-SHA1-3DES"), /older than PBES2/],
      [await encrypted("-v2 camellia-128-cbc"), /a cipher other than/],
      [await source.openssl("genpkey -algorithm ed25519"), /neither RSA nor DSA/],
      [await source.openssl("dsaparam -genkey -noout 1024"), /a host key must be RSA/],
    ]
  ) {
    using folder = keyFolder();
    folder.write("ntpkey_host_alice", HEADER + text);
    assertRefused(await folder.attempt(ALICE), new RegExp(`ntpkey_host_alice.*${message.source}`));
    assertEquals(folder.snapshot(), { ntpkey_host_alice: HEADER + text });
  }
  using folder = keyFolder();
  Deno.symlinkSync("unmounted/key", `${folder.path}/ntpkey_host_alice`);
  assertRefused(await folder.attempt(ALICE), /links to unmounted\/key, which is missing/);
});

labTest("passwords come from files and pipes, and reach neither a log nor saved options", async () => {
  using folder = keyFolder();
  folder.write("own", `\ufeff${PASSWORD}\r\n\r\n`);
  const args = "-s alice --legacy -I --password-file own --export-passwd-file - -dd --logfile log";
  const { stdout, stderr } = await folder.keygen(args, { stdin: "remote-word" });
  await assertCertifies(folder, "host");
  const { priv } = await numbers(folder, stdout, "pass:remote-word");
  await folder.keygen(`${ALICE} -q remote-word --save-opts saved`);
  assertMatch(folder.read("saved"), /alice/);
  const said = stderr + folder.read("log") + folder.read("saved");
  for (const secret of [PASSWORD, "remote-word", priv.toString(16)]) assert(!said.includes(secret));
  for (const [text, message] of [["", /holds no password/], ["a\nb", /own:2: .*one line/], ["a\tb", /has a tab/]]) {
    folder.write("own", text);
    assertRefused(await folder.attempt("--password-file own"), message);
  }
});

labTest("a terminal is asked for a new password twice, and for an old one when the default fails", async () => {
  using folder = keyFolder();
  const keygen = `${link("ntp-keygen")} -s alice --legacy`;
  await using terminal = await openTerminal(`cd ${folder.path}; ${keygen} --ask-password && ${keygen} -I`, {
    rows: 50,
  });
  for (const prompt of [/Password:/, /Password again:/, /Password for ntpkey_host_alice:/]) {
    await terminal.shows(prompt);
    await terminal.type(PASSWORD);
    await terminal.press("Enter");
  }
  assert(!(await terminal.shows(/\[exit 0\]\nicanon echo/)).includes(PASSWORD));
  await folder.openssl(`pkey -in ntpkey_iffkey_alice -passin ${PASS} -noout`);
});

labTest("long work shows progress on a terminal, and Ctrl-C leaves no file", async () => {
  using folder = keyFolder();
  await using terminal = await openTerminal(`cd ${folder.path}; ${link("ntp-keygen")} -m 4096 -S DSA -V 2 -b 4096`);
  await terminal.shows(/searching for primes: \d/);
  await terminal.press("C-c");
  await terminal.shows(/\[exit 130\]/);
  assertEquals(folder.list(), []);
});

labTest("it works in a root that holds only the C library, and keeps only its rights to files", async () => {
  using folder = keyFolder();
  const libraries = (await exec("ldd", [BINARY])).stdout.match(/\/\S+/g);
  for (const path of libraries) folder.write(path, Deno.readFileSync(path), 0o755);
  folder.write("ntp-keygen", "");
  const script = 'mount --bind "$0" ntp-keygen && exec env -i "$(command -v chroot)" . /ntp-keygen "$@"';
  for (const args of ["-M", `${ALICE} -m 1024 -S DSA -G`]) {
    const command = ["-m", "sh", "-c", script, BINARY, "-d", ...args.split(" ")];
    const { code, stderr } = await exec("unshare", command, { cwd: folder.path });
    assertEquals(code, 0, stderr);
    assertMatch(stderr, /rights kept: read write\n/);
  }
  await assertCertifies(folder, "sign");
});
