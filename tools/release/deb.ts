/** The Debian packages. Their scripts and descriptions are in deploy/debian. */
import { createHash } from "node:crypto";
import { concat, utf8 } from "../../lib/base/text/bytes.ts";
import { VERSION } from "../../lib/base/version.ts";
import type { Architecture } from "../build/architectures.ts";
import { type Contents, deployText, licenceOf, RELEASE_SECONDS } from "./contents.ts";
import { compressed, type Distribution, filesOf, type PackageName } from "./layout.ts";
import { type Entry, gzip, tar, textFile, withFolders } from "./tar.ts";

const DEBIAN: Distribution = {
  isInSbin: (command) => ["ntpd", "ntp-keygen", "ntp-wait", "ntpdate", "ntptime", "tickadj"].includes(command),
  units: "lib/systemd/system",
  zshCompletions: "usr/share/zsh/vendor-completions",
  dhclientHookMode: 0o644,
};
const SCRIPTS = ["postinst", "prerm", "postrm"];

export const debName = (name: PackageName, { debian }: Architecture): string => `${name}_${VERSION}_${debian}.deb`;

function changelog(): string {
  const maintainer = /^Maintainer: (.*)/m.exec(deployText("debian/ntpbox/control"))![1];
  const date = new Date(RELEASE_SECONDS * 1000).toUTCString().replace("GMT", "+0000");
  return `ntpbox (${VERSION}) unstable; urgency=medium\n\n  * Release ${VERSION}.\n\n -- ${maintainer}  ${date}\n`;
}

function installedFiles(name: PackageName, contents: Contents): Entry[] {
  const others = "The notices of all else in the binary are in /usr/share/doc/ntpbox/THIRD-PARTY-LICENSES.gz.";
  return [
    ...filesOf(name, contents, DEBIAN),
    ...name === "ntpbox"
      ? [textFile("usr/share/lintian/overrides/ntpbox", deployText("debian/ntpbox/lintian-overrides"))]
      : [],
    textFile(`usr/share/doc/${name}/copyright`, `${licenceOf(contents)}\n${others}\n`),
    compressed(`usr/share/doc/${name}/changelog`, changelog()),
  ];
}

function controlFiles(name: PackageName, installed: readonly Entry[], { debian }: Architecture): Entry[] {
  const files = installed.filter((entry) => "content" in entry);
  const kilobytes = files.reduce((sum, { content }) => sum + Math.ceil(content.length / 1024), 0);
  const fields = `Version: ${VERSION}\nArchitecture: ${debian}\nInstalled-Size: ${kilobytes}\n`;
  const control = deployText(`debian/${name}/control`).replace(/^Maintainer/m, `${fields}$&`).replace(
    "@VERSION@",
    VERSION,
  );
  const { conffiles = [], others = [] } = Object.groupBy(
    files,
    ({ path }) => path.startsWith("etc/") ? "conffiles" : "others",
  );
  const sums = others.map(({ path, content }) => `${createHash("md5").update(content).digest("hex")}  ${path}\n`);
  return [
    textFile("control", control),
    textFile("md5sums", sums.join("")),
    ...conffiles.length > 0 ? [textFile("conffiles", conffiles.map(({ path }) => `/${path}\n`).join(""))] : [],
    ...SCRIPTS.map((script) => textFile(script, deployText(`debian/${name}/${script}`), 0o755)),
  ];
}

function arMember(name: string, bytes: Uint8Array): Uint8Array {
  const fields = [[name, 16], [RELEASE_SECONDS, 12], [0, 6], [0, 6], [100644, 8], [bytes.length, 10]] as const;
  const header = fields.map(([value, width]) => String(value).padEnd(width)).join("");
  return concat(utf8(`${header}\`\n`), bytes, utf8(bytes.length % 2 ? "\n" : ""));
}

export async function debianPackage(
  name: PackageName,
  contents: Contents,
  architecture: Architecture,
): Promise<Uint8Array> {
  const installed = installedFiles(name, contents);
  const member = async (file: string, entries: readonly Entry[]): Promise<Uint8Array> =>
    arMember(
      file,
      await gzip(tar(withFolders(entries.map((each) => ({ ...each, path: `./${each.path}` }))), RELEASE_SECONDS)),
    );
  return concat(
    utf8("!<arch>\n"),
    arMember("debian-binary", utf8("2.0\n")),
    await member("control.tar.gz", controlFiles(name, installed, architecture)),
    await member("data.tar.gz", installed),
  );
}
