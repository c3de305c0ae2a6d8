/** Stand-ins for a PTP clock and a receiver's pulse, built for the emulated machine. They need make and gcc. */
import { ROOT, run } from "../run.ts";
import { kernelModule, kernelVersion } from "./machine.ts";
import { debianRoot, packageEnvironment } from "./packages.ts";

const SOURCES = `${ROOT}/tools/lab/hardware`;
const FOLDER = `${ROOT}/.cache/hardware`;

export const LAB_CLOCK = `${FOLDER}/lab_clock.ko`;
export const CARRIER = `${FOLDER}/carrier.so`;
export const ppsDiscipline = (): Promise<string | undefined> => kernelModule("pps-ldisc");

export async function buildHardware(): Promise<void> {
  const version = await kernelVersion();
  const [common, own] = [version.replace("cloud-amd64", "common"), version].map((name) => `linux-headers-${name}`);
  const root = await debianRoot("kbuild", "amd64", [common, own, `linux-kbuild-${/^\d+\.\d+/.exec(version)}`]);
  const script = `mkdir -p ${FOLDER}; cd ${FOLDER}; cp -u ${SOURCES}/*.c .; echo "obj-m := lab_clock.o" >Kbuild
    make -C ${root}/usr/src/${common} O=${root}/usr/src/${own} M=$PWD CC=gcc CONFIG_DEBUG_INFO_BTF_MODULES= modules
    gcc -shared -fPIC -o ${CARRIER} carrier.c -ldl`;
  await run("sh", ["-ec", script], { env: packageEnvironment() });
}
