import { Failure } from "../../lib/base/failure.ts";
import type { Invocation } from "../../lib/cli/command.ts";
import type { Definition, OptionTable, ValueType } from "../../lib/cli/options/table.ts";
import { file, integer, keyword } from "../../lib/cli/options/values.ts";
import { KEY_TYPE_NAMES, type KeyType, keyTypeNamed } from "../../lib/keys/crypto/key_types.ts";
import { FORMATS, MAX_NTPD_KEY_ID } from "../../lib/keys/dialects.ts";
import { ownerName, parseSubject } from "../../lib/keys/generation.ts";
import { parseCipher, parseScheme, SCHEME_NAMES, WRITABLE_CIPHERS } from "../../lib/protocol/autokey/algorithms.ts";

const format = keyword("DAEMON", FORMATS);
const bits = integer({ label: "BITS", min: 256, max: 4096 });
/** One key is always revoked. Classic ntp-keygen has room for no more than the maximum. */
const mvKeys = integer({ min: 2, max: 96 });

const keyType: ValueType<KeyType> = {
  label: "TYPE",
  completes: KEY_TYPE_NAMES,
  parse(name: string): KeyType {
    const type = keyTypeNamed(name);
    if (!type) throw new Failure(`must be one of ${KEY_TYPE_NAMES.join(", ")}`);
    return type;
  },
};

const password: ValueType<string> = {
  label: "PASSWORD",
  parse(text: string): string {
    if (text === "") throw new Failure("cannot be empty");
    return text;
  },
};

const symmetricOptions = {
  "md5key": { short: "M", help: "Make a file of symmetric keys" },
  "key-type": {
    value: keyType,
    help: "With -M, make this type, such as AES128CMAC or SHA256, instead of MD5 and SHA1",
  },
  "count": { value: integer({ min: 1, max: MAX_NTPD_KEY_ID }), default: 20, help: "With -M, make this many keys" },
  "format": { value: format, help: "Write or check a key file for this daemon: classic, ntpsec or chrony" },
  "convert": {
    value: file,
    conflicts: ["md5key", "check"],
    commandLineOnly: true,
    help: "Print this file's keys in the dialect of --format",
  },
  "nts": {
    conflicts: ["md5key", "convert", "check"],
    commandLineOnly: true,
    yields: true,
    help: "Make an NTS certificate for the names or addresses that follow, and an authority if there is none",
  },
  "from": { value: format, help: "With --convert, read the file as this daemon does" },
  "check": {
    value: file,
    conflicts: ["md5key"],
    commandLineOnly: true,
    help: "Report what the daemon would reject or misread in this key file",
  },
} as const satisfies OptionTable;

export const autokeyOptions = {
  "host-key": { short: "H", help: "Make a new RSA host key" },
  "sign-key": { short: "S", value: keyword("TYPE", ["rsa", "dsa"]), help: "Make a new sign key: RSA or DSA" },
  "modulus": { short: "m", value: bits, help: "Make host and sign keys of this size instead of 2048 bits" },
  "certificate": {
    short: "c",
    value: { label: "SCHEME", parse: parseScheme, completes: SCHEME_NAMES },
    help: "Sign the certificate with this scheme instead of the last one's, or RSA-SHA256",
  },
  "lifetime": {
    short: "l",
    value: integer({ label: "DAYS", min: 1, max: 365_000 }),
    default: 365,
    help: "Let the certificate last this long",
  },
  "trusted-cert": { short: "T", help: "Make the certificate a trusted one" },
  "pvt-cert": { short: "P", help: "Make the certificate a private one, for the PC scheme" },
  "subject-name": {
    short: "s",
    aliases: ["subject-key"],
    value: { label: "HOST@GROUP", parse: parseSubject },
    help: "Use this host name, group name or both",
  },
  "ident": {
    short: "i",
    aliases: ["issuer-name"],
    value: { label: "GROUP", parse: ownerName },
    help: "Use this group",
  },
  "iffkey": { short: "I", conflicts: ["gq-params", "mv-params", "mv-keys"], help: "Make new IFF keys for the group" },
  "gq-params": { short: "G", conflicts: ["mv-params", "mv-keys"], help: "Make new GQ keys for the group" },
  "mv-params": { short: "V", value: mvKeys, help: "Make new MV keys for the group, N of them for clients" },
  "mv-keys": { short: "v", value: mvKeys, help: "Replace the group's MV keys with N new ones of the same size" },
  "imbits": {
    short: "b",
    value: bits,
    help: "Make group keys of this size instead of 2048 (IFF), 1016 (GQ) or 1024 (MV)",
  },
  "legacy": { help: "Default to 512 bits and RSA-MD5, as classic ntp-keygen does" },
  "id-key": { short: "e", help: "Print the group's parameters for clients, unencrypted" },
  "cipher": {
    short: "C",
    value: { label: "CIPHER", parse: parseCipher, completes: WRITABLE_CIPHERS },
    default: "des-ede3-cbc",
    help: "Encrypt private keys with this cipher",
  },
  "password": {
    short: "p",
    aliases: ["pvt-passwd"],
    value: password,
    secret: true,
    conflicts: ["password-file", "ask-password"],
    help: "Open and encrypt private keys with this password instead of the host name",
  },
  "password-file": {
    value: file,
    conflicts: ["ask-password"],
    help: "Read that password from a file; - is standard input",
  },
  "ask-password": { help: "Ask for that password" },
  "export-passwd": {
    short: "q",
    aliases: ["get-pvt-passwd"],
    value: password,
    secret: true,
    conflicts: ["export-passwd-file", "ask-export-passwd"],
    help: "Print the group's keys for another server, encrypted with this password",
  },
  "export-passwd-file": {
    value: file,
    conflicts: ["ask-export-passwd"],
    help: "The same, with the password in a file",
  },
  "ask-export-passwd": { help: "The same, asking for the password" },
} as const satisfies OptionTable;

export const definition = {
  name: "ntp-keygen",
  summary: "make, convert and check keys for NTP authentication",
  operands: "[--nts NAME...]",
  description: [
    "With -M, ntp-keygen writes symmetric keys for classic ntpd, NTPsec or chronyd into the current folder, links " +
    "ntp.keys or chrony.keys to them, and prints the lines for the daemon's configuration. --convert prints a key " +
    "file in another daemon's dialect, and --check reports what a daemon would reject or misread in one.",
    "With --nts it makes a certificate for an NTS server, from a private authority that it makes once and keeps, and " +
    "prints the lines for the server and its clients. The certificate lasts three years unless --lifetime says otherwise.",
    "Otherwise it works on the Autokey files of classic ntpd in the current folder. It makes a host key if there is " +
    "none, any other keys that the options ask for, and a new certificate with the last one's name, scheme and trust.",
    "Each file's name ends in the time that it was made, and a link points to the newest. No old key is overwritten " +
    "or deleted.",
  ],
  examples: [
    ["ntp-keygen -M --key-type AES128CMAC --format chrony", "Make AES-CMAC keys for chronyd."],
    ["ntp-keygen --convert ntp.keys --format chrony", "Print ntpd's keys as chronyd needs them."],
    ["ntp-keygen --check /etc/ntpsec/ntp.keys", "Find out why NTPsec doesn't accept a key."],
    ["ntp-keygen --nts ntp1.lab 192.0.2.1", "Make a certificate for an NTS server on a private network."],
    ["ntp-keygen -T -I -i lab --ask-password", "Make an Autokey trusted host with IFF keys for the group lab."],
  ],
  options: { ...symmetricOptions, ...autokeyOptions },
} as const satisfies Definition;

export type Keygen = Invocation<typeof definition.options>;
