/** Network Time Security, in NTPsec's spelling. */
import { Failure } from "../../base/failure.ts";
import type { ConfigDraft, NtsConfig, SourceDraft } from "./config.ts";
import { type Directives, wholeField } from "./directive.ts";
import { alike, type Keyword, type Keywords, readKeywords } from "./keyword.ts";
import { PORT } from "./words.ts";

type Draft = NtsConfig & Pick<ConfigDraft, "extraPort">;

const textField = <Target>(field: keyof Target, takes: string, help: string): Keyword<Target> => ({
  takes,
  help,
  read: (words, target) => Object.assign(target as object, { [field]: words.take(`a ${takes.toLowerCase()}`) }),
});

const ALGORITHM = { takes: "ALGORITHM", ignored: "AES_SIV_CMAC_256, which every peer has, is always used" };

export const NTS_SOURCE_OPTIONS: Keywords<SourceDraft> = {
  nts: {
    help: "Authenticate with NTS, or take no time from it. A port is then that of its key exchange (default: 4460)",
    read: (_, source) => Object.assign(source, { nts: true }),
  },
  ca: textField<SourceDraft>("ca", "PATH", "With nts, trust only the authorities in this file or folder"),
  noval: {
    help: "With nts, take any certificate, and so any impostor",
    read(words, source) {
      source.noval = true;
      words.remarks.push({
        level: "note",
        text: '"noval" lets anyone pose as this server; a wrong clock is no reason for it',
      });
    },
  },
  aead: ALGORITHM,
  certset: wholeField("certset", {}, "With nts, trust this set of ntstrustedcerts (default: 0)"),
  ntpport: wholeField("ntpPort", PORT, "With nts, ask this port for the time, unless the key exchange names one"),
  ntsport: wholeField("keyPort", PORT, "With nts, exchange keys on this port. Unlike HOST:PORT, it can name 123"),
  ask: { takes: "ADDRESS", refused: "the key exchange says which time server to ask" },
  expire: { takes: "SECONDS", ignored: "keys are exchanged again when the cookies run out" },
  cert: { takes: "PATH", ignored: "a client shows no certificate" },
};

const OPTIONS: Keywords<Draft> = {
  enable: { help: "Serve NTS", read: (_, nts) => Object.assign(nts, { enabled: true }) },
  disable: { help: "Don't, which is the default", read: (_, nts) => Object.assign(nts, { enabled: false }) },
  cert: textField<Draft>(
    "cert",
    "PATH",
    "The server's certificate, and then its issuers' (default: /etc/ntp/cert-chain.pem)",
  ),
  key: textField<Draft>("key", "PATH", "Its private key (default: /etc/ntp/key.pem)"),
  cookie: textField<Draft>(
    "cookie",
    "PATH",
    "Keep the cookie keys here (default: nts-keys beside the drift file, or in /var/lib/ntp)",
  ),
  ca: textField<Draft>(
    "ca",
    "PATH",
    "As a client, trust the authorities in this file or folder instead of the system's",
  ),
  keport: {
    takes: "N",
    help: "Exchange keys on this TCP port instead of 4460. NTPsec has no such option",
    read: (words, nts) => Object.assign(nts, { keyPort: words.integer(PORT) }),
  },
  port: {
    takes: "N",
    help: "The same as extra port",
    read: (words, nts) => Object.assign(nts, { extraPort: words.integer(PORT) }),
  },
  tlsciphersuites: textField<Draft>(
    "ciphersuites",
    "LIST",
    "Use only these of TLS 1.3's cipher suites, by OpenSSL's names",
  ),
  tlsecdhcurves: textField<Draft>("curves", "LIST", "Use only these curves"),
  ...alike("mintls maxtls", { takes: "VERSION", ignored: "NTS needs TLS 1.3, and nothing older is ever used" }),
  tlscipherserverpreference: { ignored: "the client chooses among the suites that are allowed" },
  aead: ALGORITHM,
};

export function checkNts({ nts, kind, key, version, ca, noval }: SourceDraft): void {
  if (!nts && (ca !== undefined || noval)) throw new Failure('"ca" and "noval" mean nothing without "nts"');
  if (!nts) return;
  if (!["server", "pool", "peer"].includes(kind)) throw new Failure('only a server or a pool can have "nts"');
  if (key) throw new Failure('a source has "nts" or "key", not both');
  if (version !== 4) throw new Failure("NTS needs version 4");
}

export const NTS_DIRECTIVES: Directives = {
  nts: {
    takes: "OPTION...",
    help: "Set up Network Time Security",
    options: OPTIONS,
    fileOnly: true,
    read(words, config) {
      const draft: Draft = { ...config.nts, extraPort: config.extraPort };
      readKeywords(words, OPTIONS, "option of nts", draft);
      const { extraPort, ...nts } = draft;
      Object.assign(config, { extraPort, nts });
    },
  },
};
