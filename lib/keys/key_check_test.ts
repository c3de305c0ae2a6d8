import { assert, assertEquals, assertMatch } from "@std/assert";
import { fc, orOwnError, property, soup } from "../../tests/support/property.ts";
import { utf8 } from "../base/text/bytes.ts";
import { DIALECTS, FORMATS } from "./dialects.ts";
import { checkKeyFile, likelyDialect } from "./key_check.ts";

const HEX = "5e".repeat(16);
const GOOD = `SHA256 ${HEX}`;

function check(format, text, mode) {
  const { findings } = checkKeyFile(
    { bytes: typeof text === "string" ? utf8(text) : text, path: "f", mode },
    DIALECTS[format],
  );
  return findings.map(({ place, level, text }) => `${place}: ${level}: ${text}`);
}

const CASES = [
  ["classic", "1 CMAC 0123456789abcdef", /^f:1: warning: key 1 looks like hexadecimal/],
  ["classic", "1 CMAC sixteen-letters!#more", /^f:1: error: key 1 is cut short: .* the # in its secret/],
  ["classic", `1 SHA256 HEX:${HEX}`, /^f:1: error: key 1 has chrony's prefix.*refuses the whole file$/],
  ["classic", `1 CMAC ${HEX.slice(1)}`, /error: .*odd number.*adds a 0$/],
  ["classic", `1 SHA256 ${HEX.repeat(5)}`, /error: .*longer than classic ntpd's 64 bytes/],
  ["classic", `65536 AES128CMAC ${HEX}`, /error: .*key ID from 1 to 65535; classic ntpd refuses the whole file/],
  ["classic", `1 AES ${HEX}`, /error: .*knows only as AES128CMAC$/],
  ["classic", `1 AES128CMAC ${HEX}00000000`, /warning: key 1 is cut short: AES128CMAC takes 16 bytes, and it has 20/],
  ["classic", `1 AES128CMAC ${HEX} 192.0.2.1, 192.0.2.2`, /error: .*more after its secret/],
  [
    "classic",
    `1 CMAC ${HEX}\n1 CMAC e5${HEX.slice(2)}`,
    /^f:2: error: key 1 is also on line 1, and differs; classic ntpd uses the first/,
  ],
  [
    "classic",
    `1 AES128CMAC ${HEX} # a\r\n\r\n`,
    /^f:2: error: a Windows line ending \(CRLF\) makes .* refuse the whole file/,
  ],
  ["classic", `1 AES128CMAC ${HEX} # a\r\n`, /^f: warning: lines end in CRLF/],
  [
    "classic",
    `\ufeff# a\n1 AES128CMAC ${HEX}`,
    /^f:1: error: a byte-order mark makes classic ntpd refuse the whole file/,
  ],
  ["classic", `1 AES128CMAC ${HEX} #${"x".repeat(500)}`, /error: the line is over 511 bytes/],
  ["classic", `1 MD5 ${HEX}`, /warning: key 1 is MD5, a weak type/],
  ["ntpsec", "1 SHA256 short", /warning: key 1 is easy to guess/],
  ["classic", `1 ${GOOD}`, /warning: .*loads SHA256 keys but accepts no packet/],
  ["classic", "# nothing", /^f: error: the file holds no key/],
  ["ntpsec", `1 SHA256 ${HEX.repeat(3)}`, /error: key 1 is cut short: NTPsec uses only its first 32 bytes/],
  ["ntpsec", `1 ${GOOD} 192.0.2.0/24`, /error: .*list of addresses, which NTPsec ignores/],
  ["ntpsec", "1 AES short", /error: .*whatever follows in memory/],
  ["ntpsec", "1 SHA256 tenletters\r\n", /^f:1: error: a Windows line ending \(CRLF\) makes NTPsec misread key 1/],
  ["ntpsec", `1 SHA256\u00a0${HEX}`, /error: a no-break space/],
  ["ntpsec", `1 ${GOOD}\r2 ${GOOD}`, /error: lines end in CR alone/],
  ["ntpsec", Uint8Array.from([...utf8(`1 ${GOOD}`)].flatMap((byte) => [byte, 0])), /error: the file is UTF-16/],
  ["ntpsec", `1 ${GOOD}\n1 ${GOOD}`, /^f:2: warning: key 1 is also on line 1$/],
  ["chrony", `1 ${GOOD}`, /error: .*reads it as text; put HEX: before it/],
  ["chrony", `1 SHA256 HEX:${HEX} # note`, /error: .*not even a comment/],
  ["chrony", `1 AES128CMAC HEX:${HEX}`, /error: .*knows only as AES128$/],
  ["chrony", `1 AES256 HEX:${HEX}`, /error: key 1 has 16 bytes, and chronyd wants 32/],
  ["chrony", "1 SHA256 tenletters#more", /warning: .*# in its secret/],
  ["chrony", "1 SHA256", /error: key 1 has no secret/],
  ["chrony", `1 TIGER HEX:${HEX}`, /warning: key 1 has a rare type/],
];

Deno.test("each fault gives one finding, which names it", () => {
  for (const [format, text, expected] of CASES) {
    const findings = check(format, text);
    assertEquals(findings.length, 1, `${text}: ${findings}`);
    assertMatch(findings[0], expected);
  }
});

Deno.test("what a daemon reads as meant gives none", () => {
  assertEquals(check("classic", `# caf\u00e9\n\n\t1\taes128cmac\t${HEX} 192.0.2.0/24,::1 # note`, 0o640), []);
  assertEquals(check("chrony", `; note\r\n4294967295 AES128 HEX:${HEX}\r\n\r\n2 SHA256 ASCII:tenletters#`, 0o600), []);
});

Deno.test("a file with no key is an error, whatever else is wrong with it", () => {
  assertEquals(check("classic", "", 0o644).at(-1), "f: error: the file holds no key");
});

Deno.test("loose permissions are named", () => {
  const named = [0o644, 0o602, 0o660].map((mode) =>
    /warning: (.*) it/.exec(check("classic", `1 AES128CMAC ${HEX}`, mode))[1]
  );
  assertEquals(named, ["any user can read", "any user can change", "its group can change"]);
});

Deno.test("a file's path says whose it is, and otherwise a prefix does", () => {
  const paths = ["/etc/chrony/keys", "/etc/ntpsec/ntp.keys", "/etc/ntpsec/chrony.keys", "/etc/ntp.keys", "keys"];
  const formats = paths.map((path) => likelyDialect(path, utf8("1 MD5 HEX:00")).format);
  assertEquals(formats, ["chrony", "ntpsec", "chrony", "classic", "chrony"]);
  assertEquals(likelyDialect("ntp.keys", utf8("1 AES-128 x")).format, "ntpsec");
});

const SECRETS = ["s3cr3t", "31415926535897932384626433"];

property("a check ends in findings or our own error, and never shows a secret", [
  soup("\n1 ", "\n2 MD5 ", "\n3 AES128 ", "AES ", "SHA1 ", " ", "\t", "#", "\r", "HEX:", "ASCII:", "::1", ...SECRETS),
  fc.constantFrom(...FORMATS),
], (text, format) => {
  const said = orOwnError(() => check(format, text))?.join() ?? "";
  assert(!/s3cr3t|31415926/.test(said), said);
});
