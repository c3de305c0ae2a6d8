/** Autokey, as client and as server. */
import { asFailure, Failure } from "../../base/failure.ts";
import { KEY_TYPES, keyTypeNamed } from "../../keys/crypto/key_types.ts";
import type { AutokeyConfig, SourceDraft } from "./config.ts";
import { type Directives, wholeField } from "./directive.ts";
import { type Keyword, type Keywords, readKeywords } from "./keyword.ts";
import type { Words } from "./words.ts";

const POWER = { min: 1, max: 31 };
export const AUTOKEY_WARNING =
  "Autokey doesn't resist an attacker on the path; move to nts, or to a key of type AES128CMAC";

/** It becomes part of a file's name. */
function takeName(words: Words): string {
  const name = words.take("a name");
  if (name.includes("/")) throw new Failure("a name cannot have a slash");
  return name;
}

const name = (field: "host" | "serverGroup", help: string): Keyword<AutokeyConfig> => ({
  takes: "NAME",
  help,
  read: (words, autokey) => Object.assign(autokey, { [field]: takeName(words) }),
});

const REVOKE_HELP = "As a server, void all cookies every 2^N seconds (default: 17)";

const CRYPTO_OPTIONS: Keywords<AutokeyConfig> = {
  host: name("host", "Read ntpkey_host_NAME, ntpkey_cert_NAME and any ntpkey_sign_NAME (default: the machine's name)"),
  ident: name("serverGroup", "As a server, read any ntpkey_iffkey_NAME, gqkey or mvkey (default: the host's name)"),
  pw: {
    takes: "PASSWORD",
    help: "It opens those files (default: the host's name)",
    read: (words, autokey) => Object.assign(autokey, { password: words.take("a password") }),
  },
  digest: {
    takes: "NAME",
    help: "Make session keys and MACs with this, as all the other hosts must (default: MD5)",
    read(words, autokey) {
      const type = keyTypeNamed(words.take("a digest"));
      if (!type || "secretBytes" in KEY_TYPES[type]) throw new Failure("the digest is not MD5, SHA1 or another hash");
      autokey.digest = type;
    },
  },
  randfile: {
    takes: "PATH",
    help: "As in classic on Linux, it isn't needed: random numbers come from the kernel",
    read: (words) => words.take("a path"),
  },
  revoke: wholeField("revoke", POWER, REVOKE_HELP),
};

export const AUTOKEY_SOURCE_OPTIONS: Keywords<SourceDraft> = {
  autokey: {
    help: "For a server or a pool, authenticate with Autokey, which is weak. It needs a crypto line",
    read: (_, source) => source.autokey = true,
  },
  ident: {
    takes: "GROUP",
    help: "With autokey, have it prove itself by ntpkey_iffpar_GROUP, gqpar or mvpar",
    read: (words, source) => source.group = takeName(words),
  },
};

export function checkAutokey({ autokey, group, kind, key, nts, version }: SourceDraft): void {
  if (!autokey && group !== undefined) throw new Failure('"ident" means nothing without "autokey"');
  if (!autokey) return;
  if (kind !== "server" && kind !== "pool") {
    throw new Failure(`"autokey" is refused for a ${kind}; use "server", or a key of type AES128CMAC`);
  }
  if (key || nts) throw new Failure('a source has one of "autokey", "key" and "nts"');
  if (version !== 4) throw new Failure("Autokey needs version 4");
}

export const AUTOKEY_DIRECTIVES: Directives = {
  crypto: {
    takes: "[OPTION]...",
    help: "Turn Autokey on, as client and as server",
    options: CRYPTO_OPTIONS,
    fileOnly: true,
    read(words, config) {
      const draft = { ...config.autokey, enabled: true };
      try {
        readKeywords(words, CRYPTO_OPTIONS, "option of crypto", draft);
      } catch (error) {
        // Any word that is out of place may be a part of the password.
        const known = Object.keys(CRYPTO_OPTIONS).join(", ");
        throw asFailure(error).message.includes('"')
          ? new Failure(`"crypto" takes ${known}, each with one value`)
          : error;
      }
      config.autokey = draft;
    },
  },
  keysdir: {
    takes: "FOLDER",
    help: "Where Autokey's files are (default: /usr/local/etc)",
    fileOnly: true,
    read: (words, { autokey }) => Object.assign(autokey, { folder: words.take("a folder") }),
  },
  ident: {
    takes: "GROUP",
    help: "The group that ntpq shows. In classic it is for broadcasts and peers, which have no Autokey here",
    read: (words, { autokey }) => Object.assign(autokey, { shownGroup: takeName(words) }),
  },
  automax: {
    takes: "N",
    help: "Use no session key for over 2^N seconds. Each is used once, so any value is met",
    read: (words) => words.integer(),
  },
  revoke: {
    takes: "N",
    help: REVOKE_HELP,
    read: (words, { autokey }) => Object.assign(autokey, { revoke: words.integer(POWER) }),
  },
};
