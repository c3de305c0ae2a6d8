/** The Debian package. Its scripts and its description are in deploy/debian. */
import { createHash } from "node:crypto";
import { gzipSync } from "node:zlib";
import { LINK_NAMES } from "../../cmd/commands.ts";
import { concat, utf8 } from "../../lib/base/text/bytes.ts";
import { VERSION } from "../../lib/base/version.ts";
import type { Architecture } from "../build/architectures.ts";
import { ROOT } from "../run.ts";
import { type Contents, RELEASE_SECONDS } from "./contents.ts";
import { type Entry, type FileEntry, gzip, tar, textFile, withFolders } from "./tar.ts";

/** Where Debian's own packages have them, and so where old scripts look. */
const IN_SBIN = ["ntpd", "ntp-keygen", "ntp-wait", "ntpdate", "ntptime", "tickadj"];
const SCRIPTS = ["postinst", "prerm", "postrm"];
/** The package can sit beside chrony's, which has that command and those pages. */
const isChronys = (name: string): boolean => /(^|\/)chrony/.test(name);
const PACKAGED_NAMES = LINK_NAMES.filter((name) => !isChronys(name));
const DOCS = "usr/share/doc/ntpbox";

const ownFile = (path: string): string => Deno.readTextFileSync(`${ROOT}/deploy/${path}`);
const placeOf = (name: string): string => `usr/${IN_SBIN.includes(name) ? "sbin" : "bin"}/${name}`;

function compressed(path: string, text: string): FileEntry {
  return { path: `${path}.gz`, content: new Uint8Array(gzipSync(utf8(text), { level: 9 })), mode: 0o644 };
}

function completions(texts: Contents["texts"]): Entry[] {
  const bash = "usr/share/bash-completion/completions";
  return [
    textFile(`${bash}/ntpbox`, texts.get("completions/ntpbox.bash")!),
    ...PACKAGED_NAMES.map((name) => ({ path: `${bash}/${name}`, linkTo: "ntpbox" })),
    textFile("usr/share/zsh/vendor-completions/_ntpbox", texts.get("completions/_ntpbox")!),
    textFile("usr/share/fish/vendor_conf.d/ntpbox.fish", texts.get("completions/ntpbox.fish")!),
  ];
}

function changelog(): string {
  const maintainer = /^Maintainer: (.*)/m.exec(ownFile("debian/control"))![1];
  const date = new Date(RELEASE_SECONDS * 1000).toUTCString().replace("GMT", "+0000");
  return `ntpbox (${VERSION}) unstable; urgency=medium\n\n  * Release ${VERSION}.\n\n -- ${maintainer}  ${date}\n`;
}

function installedFiles({ binary, texts }: Contents): Entry[] {
  const unit = (name: string): Entry =>
    textFile(
      `lib/systemd/system/${name}`,
      ownFile(name).replace(/\/usr\/local\/bin\/([\w-]+)/g, (_, command) => `/${placeOf(command)}`),
    );
  return [
    { path: "usr/bin/ntpbox", content: binary, mode: 0o755 },
    ...PACKAGED_NAMES.map((name) => ({
      path: placeOf(name),
      linkTo: IN_SBIN.includes(name) ? "../bin/ntpbox" : "ntpbox",
    })),
    ...[...texts].filter(([path]) => path.startsWith("man/") && !isChronys(path)).map(([path, text]) =>
      compressed(`usr/share/${path}`, text)
    ),
    ...completions(texts),
    ...["ntpd.service", "ntp-wait.service"].map(unit),
    textFile("usr/lib/sysusers.d/ntpbox.conf", ownFile("sysusers.conf")),
    textFile("usr/share/ntpbox/ntp.conf", ownFile("ntp.conf")),
    textFile("usr/share/lintian/overrides/ntpbox", ownFile("debian/lintian-overrides")),
    textFile(
      `${DOCS}/copyright`,
      `${texts.get("LICENSE")}\nThe notices of all else in the binary are in THIRD-PARTY-LICENSES.gz.\n`,
    ),
    compressed(`${DOCS}/THIRD-PARTY-LICENSES`, texts.get("THIRD-PARTY-LICENSES")!),
    textFile(`${DOCS}/examples/ntpd-clocks.conf`, ownFile("ntpd-clocks.conf")),
    compressed(`${DOCS}/changelog`, changelog()),
  ];
}

function controlFiles(installed: readonly Entry[], { debian }: Architecture): Entry[] {
  const files = installed.filter((entry) => "content" in entry);
  const kilobytes = files.reduce((sum, { content }) => sum + Math.ceil(content.length / 1024), 0);
  const fields = `Version: ${VERSION}\nArchitecture: ${debian}\nInstalled-Size: ${kilobytes}\n`;
  const sums = files.map(({ path, content }) => `${createHash("md5").update(content).digest("hex")}  ${path}\n`);
  return [
    textFile("control", ownFile("debian/control").replace(/^Maintainer/m, `${fields}$&`)),
    textFile("md5sums", sums.join("")),
    ...SCRIPTS.map((name) => textFile(name, ownFile(`debian/${name}`), 0o755)),
  ];
}

function arMember(name: string, bytes: Uint8Array): Uint8Array {
  const fields = [[name, 16], [RELEASE_SECONDS, 12], [0, 6], [0, 6], [100644, 8], [bytes.length, 10]] as const;
  const header = fields.map(([value, width]) => String(value).padEnd(width)).join("");
  return concat(utf8(`${header}\`\n`), bytes, utf8(bytes.length % 2 ? "\n" : ""));
}

export async function debianPackage(contents: Contents, architecture: Architecture): Promise<Uint8Array> {
  const installed = installedFiles(contents);
  const member = async (name: string, entries: readonly Entry[]): Promise<Uint8Array> =>
    arMember(
      name,
      await gzip(tar(withFolders(entries.map((each) => ({ ...each, path: `./${each.path}` }))), RELEASE_SECONDS)),
    );
  return concat(
    utf8("!<arch>\n"),
    arMember("debian-binary", utf8("2.0\n")),
    await member("control.tar.gz", controlFiles(installed, architecture)),
    await member("data.tar.gz", installed),
  );
}
