/** What each of the two packages installs, and where. */
import { gzipSync } from "node:zlib";
import { COMMANDS, LINK_NAMES } from "../../cmd/commands.ts";
import { utf8 } from "../../lib/base/text/bytes.ts";
import { type Contents, deployText } from "./contents.ts";
import { type Entry, type FileEntry, textFile } from "./tar.ts";

export const PACKAGES = ["ntpbox", "ntpbox-daemon"] as const;
export type PackageName = typeof PACKAGES[number];

/** Where a distribution's own packages have things, and so where old scripts look. */
export interface Distribution {
  isInSbin(command: string): boolean;
  units: string;
  zshCompletions: string;
  /** Red Hat's dhclient reads only a hook that is executable. */
  dhclientHookMode: number;
}

export const DOCS = "usr/share/doc/ntpbox";

/** The first package can sit beside chrony's, which has that command and those pages. */
const isChronys = (name: string): boolean => /(^|\/)chrony/.test(name);

export function compressed(path: string, text: string): FileEntry {
  return { path: `${path}.gz`, content: new Uint8Array(gzipSync(utf8(text), { level: 9 })), mode: 0o644 };
}

const manualPages = ({ texts }: Contents): Entry[] =>
  [...texts].filter(([path]) => path.startsWith("man/")).map(([path, text]) => compressed(`usr/share/${path}`, text));

function linksOf(command: string, { isInSbin }: Distribution, pages: readonly Entry[]): Entry[] {
  const { alias } = COMMANDS[command];
  const page = pages.find(({ path }) => path.includes(`/${command}.`) && !path.includes(".conf."))!.path;
  const program = (name: string): Entry =>
    isInSbin(command)
      ? { path: `usr/sbin/${name}`, linkTo: "../bin/ntpbox" }
      : { path: `usr/bin/${name}`, linkTo: "ntpbox" };
  return [
    program(command),
    ...isChronys(command) ? [] : [{ path: `usr/share/bash-completion/completions/${command}`, linkTo: "ntpbox" }],
    ...alias
      ? [program(alias), { path: page.replace(`/${command}.`, `/${alias}.`), linkTo: page.replace(/.*\//, "") }]
      : [],
  ];
}

function toolFiles(contents: Contents, distribution: Distribution): Entry[] {
  const { binary, texts, manual } = contents;
  const pages = manualPages(contents);
  const placeOf = (command: string): string => `/${linksOf(command, distribution, pages)[0].path}`;
  const unit = (name: string): Entry =>
    textFile(
      `${distribution.units}/${name}`,
      deployText(name).replace(/\/usr\/local\/bin\/([\w-]+)/g, (_, command) => placeOf(command)),
    );
  return [
    { path: "usr/bin/ntpbox", content: binary, mode: 0o755 },
    ...LINK_NAMES.filter((name) => !isChronys(name)).flatMap((name) => linksOf(name, distribution, pages)),
    ...pages.filter(({ path }) => !isChronys(path)),
    textFile("usr/share/bash-completion/completions/ntpbox", texts.get("completions/ntpbox.bash")!),
    textFile(`${distribution.zshCompletions}/_ntpbox`, texts.get("completions/_ntpbox")!),
    textFile("usr/share/fish/vendor_conf.d/ntpbox.fish", texts.get("completions/ntpbox.fish")!),
    ...["ntpd.service", "ntp-wait.service"].map(unit),
    textFile("usr/lib/sysusers.d/ntpbox.conf", deployText("sysusers.conf")),
    textFile("usr/share/ntpbox/ntp.conf", deployText("ntp.conf")),
    ...manual.map((file) => ({ ...file, path: `${DOCS}/${file.path}` })),
    compressed(`${DOCS}/THIRD-PARTY-LICENSES`, texts.get("THIRD-PARTY-LICENSES")!),
  ];
}

function daemonFiles(contents: Contents, distribution: Distribution): Entry[] {
  const { units, dhclientHookMode } = distribution;
  const pages = manualPages(contents);
  const own = (name: string, path: string, mode?: number): Entry => textFile(path, deployText(`daemon/${name}`), mode);
  return [
    ...linksOf("chronyc", distribution, pages),
    ...pages.filter(({ path }) => isChronys(path)),
    ...["set-up", "dhcp-servers"].map((name) => own(name, `usr/libexec/ntpbox/${name}`, 0o755)),
    ...["ntpbox-networkd.path", "ntpbox-networkd.service"].map((name) => own(name, `${units}/${name}`)),
    own("ntpd.conf", `${units}/ntpd.service.d/50-ntpbox-daemon.conf`),
    own("sysusers.conf", "usr/lib/sysusers.d/ntpbox-daemon.conf"),
    own("tmpfiles.conf", "usr/lib/tmpfiles.d/ntpbox.conf"),
    own("logrotate", "etc/logrotate.d/ntpbox"),
    own("dhclient-hook", "etc/dhcp/dhclient-exit-hooks.d/ntpbox", dhclientHookMode),
    own("networkmanager-hook", "usr/lib/NetworkManager/dispatcher.d/20-ntpbox", 0o755),
    // By this, timedatectl knows the daemon.
    textFile("usr/lib/systemd/ntp-units.d/50-ntpbox.list", "ntpd.service\n"),
  ];
}

export function filesOf(name: PackageName, contents: Contents, distribution: Distribution): Entry[] {
  return name === "ntpbox" ? toolFiles(contents, distribution) : daemonFiles(contents, distribution);
}
