/** BusyBox's ntpd, which Debian's builds leave out. It is compiled from Debian's source, where there is a compiler. */
import { ROOT, run } from "../run.ts";
import { apt } from "./packages.ts";

const FOLDER = `${ROOT}/.cache/busybox`;
const BUSYBOX = `${FOLDER}/busybox`;

const BUILD = `rm -rf source; mkdir source; cd source
  /usr/lib/apt/apt-helper -o APT::Sandbox::User=root download-file "$0" "$PWD/archive"
  tar -xf archive --strip-components 1
  make allnoconfig
  sed -i -E 's/^# (CONFIG_(NTPD|BUSYBOX|LFS|FEATURE_IPV6)) is not set/\\1=y/' .config
  make -j4 busybox
  mv busybox ..; cd ..; rm -rf source`;

/** Undefined if it hasn't been built. */
export function busyboxNtpd(): string[] | undefined {
  try {
    Deno.statSync(BUSYBOX);
    return [BUSYBOX, "ntpd"];
  } catch {
    return undefined;
  }
}

export async function buildBusyboxNtpd(): Promise<void> {
  if (busyboxNtpd()) return;
  try {
    const [, pool, version] = /'(\S+)\/busybox_([\d.]+)-/.exec(await apt(["download", "--print-uris", "busybox"]))!;
    await Deno.mkdir(FOLDER, { recursive: true });
    await run("sh", ["-ec", BUILD, `${pool}/busybox_${version}.orig.tar.bz2`], { cwd: FOLDER });
  } catch (error) {
    console.error(
      `The test with BusyBox's ntpd will be skipped; it needs make, cc and bzip2: ${String(error).slice(-200)}`,
    );
  }
}
