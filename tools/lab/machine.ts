/** An emulated machine with a real Linux kernel: the only place where a clock is really set. It needs no KVM. */
import { basename } from "@std/path";
import { ROOT, run } from "../run.ts";
import { cpioArchive, type RootFile } from "./cpio.ts";
import { eventually } from "./daemons.ts";
import { isIsolated } from "./isolation.ts";
import { PACKAGE_ROOT } from "./packages.ts";

export const MACHINE_PACKAGES = ["qemu-system-x86", "linux-image-cloud-amd64", "busybox-static"];
/** The two ends of the machine's network. Servers for it listen on the first. */
export const OUTSIDE_ADDRESS = "198.51.100.1";
export const MACHINE_ADDRESS = "198.51.100.2";

export interface Machine extends AsyncDisposable {
  /** Runs a shell command as root. The output holds standard error too. */
  run(command: string, seconds?: number): Promise<{ code: number; output: string }>;
}

interface MachineOptions {
  /** An instruction takes a nanosecond, and idle time is skipped. Plain emulation is too slow to show a race with the kernel. */
  countsInstructions?: boolean;
  /** A terminal of this machine that is to be its ttyS1, and a library that gives that one modem lines. */
  serialLine?: { path: string; preload: string };
}

/** In the order in which they need one another. */
const MODULES = [
  "virtio_ring",
  "virtio",
  "virtio_pci_modern_dev",
  "virtio_pci_legacy_dev",
  "virtio_pci",
  "failover",
  "net_failover",
  "virtio_net",
];
const TAP = "machine";
const END_MARK = /\[end (\d+)\]\n/;

const INIT = `#!/bin/busybox sh
/bin/busybox --install -s /bin
export PATH=/usr/local/bin:/bin
mkdir -p /proc /sys /dev /tmp /run
mount -t proc proc /proc; mount -t sysfs sys /sys; mount -t devtmpfs dev /dev
for module in /modules/*; do insmod $module; done
ip link set lo up; ip address add ${MACHINE_ADDRESS}/24 dev eth0; ip link set eth0 up
exec sh /serve
`;

/** Takes one command a line from the serial port, in Base64, and marks the end of its output. `exec` replaces it. */
const SERVE = `exec </dev/ttyS0 >/dev/ttyS0 2>&1
stty raw -echo
echo "[end 0]"
while read -r line; do
  command=$(echo "$line" | base64 -d)
  case $command in "exec "*) eval "$command" ;; esac
  sh -c "$command" </dev/null >/tmp/.output 2>&1
  status=$?
  cat /tmp/.output; rm /tmp/.output; echo "[end $status]"
done
`;

/** Unpacked, or installed on this machine. */
async function findFiles(folder: string, name: string): Promise<string[]> {
  const script = 'find "$0" "$1" -name "$2" 2>/dev/null; true';
  return (await run("sh", ["-c", script, PACKAGE_ROOT + folder, folder, name])).match(/.+/g) ?? [];
}

async function kernelImage(): Promise<string> {
  return (await findFiles("/boot", "vmlinuz-*-cloud-amd64"))[0];
}

export const kernelVersion = async (): Promise<string> => (await kernelImage()).replace(/.*vmlinuz-/, "");

/** Undefined for one that is built in. */
export async function kernelModule(name: string): Promise<string | undefined> {
  const folder = `/lib/modules/${await kernelVersion()}`;
  return [...await findFiles(folder, `${name}.ko*`), ...await findFiles(`/usr${folder}`, `${name}.ko*`)].at(0);
}

async function kernelFiles(): Promise<{ image: string; modules: Record<string, RootFile> }> {
  const modules: Record<string, RootFile> = {};
  for (const [order, name] of MODULES.entries()) {
    const path = await kernelModule(name);
    if (path) modules[`/modules/${order}-${basename(path)}`] = { content: await Deno.readFile(path) };
  }
  return { image: await kernelImage(), modules };
}

/** A program of this machine at `path` in the other, with the libraries that it names. */
export async function withLibraries(program: string, path: string = program): Promise<Record<string, RootFile>> {
  const libraries = (await run("ldd", [program], { env: { LD_LIBRARY_PATH: "" } })).match(/\/\S+/g) ?? [];
  const copy = (from: string): RootFile => ({ content: Deno.readFileSync(from), mode: 0o755 });
  return { [path]: copy(program), ...Object.fromEntries(libraries.map((library) => [library, copy(library)])) };
}

/** What NTS needs. */
export async function withOpenSsl(): Promise<Record<string, RootFile>> {
  const [library] = await findFiles(`/usr/lib/${Deno.build.arch}-linux-gnu`, "libssl.so.3");
  return await withLibraries(library, `/lib/${Deno.build.arch}-linux-gnu/libssl.so.3`);
}

/** A folder of this machine at `path` in the other, less its documents. */
export function withFolder(folder: string, path: string): Record<string, RootFile> {
  const files: Record<string, RootFile> = {};
  for (const { name, isDirectory, isSymlink } of Deno.readDirSync(folder)) {
    const [from, to] = [`${folder}/${name}`, `${path}/${name}`];
    if (/\/usr\/share\/(doc|man|locale|info)$/.test(to)) continue;
    if (isDirectory) Object.assign(files, withFolder(from, to));
    else if (isSymlink) files[to] = { linkTo: Deno.readLinkSync(from) };
    else files[to] = { content: Deno.readFileSync(from), mode: Deno.statSync(from).mode! & 0o777 };
  }
  return files;
}

async function baseFiles(): Promise<Record<string, RootFile>> {
  const [busybox] = [...await findFiles("/bin", "busybox"), ...await findFiles("/usr/bin", "busybox")];
  const links = [...Deno.readDirSync(`${ROOT}/dist/bin`)].map(({ name }) => [
    `/usr/local/bin/${name}`,
    { linkTo: "ntpbox" },
  ]);
  return {
    "/serve": { content: SERVE },
    "/init": { content: INIT, mode: 0o755 },
    "/bin/busybox": { content: await Deno.readFile(busybox), mode: 0o755 },
    ...await withLibraries(`${ROOT}/dist/ntpbox`, "/usr/local/bin/ntpbox"),
    ...Object.fromEntries(links),
  };
}

async function startEmulator(
  kernel: string,
  root: string,
  { countsInstructions, serialLine }: MachineOptions,
): Promise<Deno.ChildProcess> {
  const network = `ip link delete ${TAP} 2>/dev/null || true
    ip tuntap add ${TAP} mode tap; ip address add ${OUTSIDE_ADDRESS}/24 dev ${TAP}; ip link set ${TAP} up`;
  await run("sh", ["-ec", network]);
  const settings = [
    ["-m", "2560", "-cpu", "max", "-accel", "tcg", "-nodefaults", "-display", "none", "-no-reboot"],
    ["-L", `${PACKAGE_ROOT}/usr/share/qemu`, "-L", `${PACKAGE_ROOT}/usr/share/seabios`],
    countsInstructions ? ["-icount", "shift=0,sleep=off"] : [],
    ["-kernel", kernel, "-initrd", root],
    // The emulated TSC can be hundreds of ppm off.
    ["-append", "clocksource=acpi_pm console=ttyS0 loglevel=1 panic=-1 mitigations=off ntpbox.emulated"],
    ["-chardev", "stdio,id=shell,signal=off", "-serial", "chardev:shell"],
    serialLine ? ["-chardev", `serial,id=line,path=${serialLine.path}`, "-serial", "chardev:line"] : [],
    ["-netdev", `tap,id=net,ifname=${TAP},script=no,downscript=no`, "-device", "virtio-net-pci,netdev=net,romfile="],
  ];
  const env = {
    QEMU_MODULE_DIR: `${PACKAGE_ROOT}/usr/lib/x86_64-linux-gnu/qemu`,
    LD_PRELOAD: serialLine?.preload ?? "",
  };
  return new Deno.Command("qemu-system-x86_64", { args: settings.flat(), env, stdin: "piped", stdout: "piped" })
    .spawn();
}

/** Its root holds BusyBox, the built ntpbox under all its names, and `files`. */
export async function bootMachine(
  files: Record<string, RootFile> = {},
  options: MachineOptions = {},
): Promise<Machine> {
  if (!isIsolated) throw new Error("the machine runs in a private network only: use deno task test");
  const { image, modules } = await kernelFiles();
  const root = await Deno.makeTempFile({ prefix: "ntpbox-root-" });
  await Deno.writeFile(root, cpioArchive({ ...await baseFiles(), ...modules, ...files }).stream());
  const emulator = await startEmulator(image, root, options);
  const keyboard = emulator.stdin.getWriter();
  let unread = "";
  const reading = (async () => {
    for await (const text of emulator.stdout.pipeThrough(new TextDecoderStream())) unread += text;
  })();

  const outcome = async (seconds: number): ReturnType<Machine["run"]> => {
    const mark = await eventually("the machine", () => END_MARK.exec(unread), seconds).catch((error) => {
      throw new Error(`${error.message}\n${unread}`);
    });
    const output = unread.slice(0, mark.index);
    unread = unread.slice(mark.index + mark[0].length);
    return { code: Number(mark[1]), output };
  };
  const machine: Machine = {
    async run(command, seconds = 120) {
      const encoder = new TextEncoder();
      await keyboard.write(encoder.encode(`${encoder.encode(command).toBase64()}\n`));
      return await outcome(seconds);
    },
    async [Symbol.asyncDispose]() {
      await keyboard.close();
      emulator.kill("SIGKILL");
      await Promise.all([emulator.status, reading, Deno.remove(root)]);
    },
  };
  await outcome(180).catch(async (error) => {
    await machine[Symbol.asyncDispose]();
    throw error;
  });
  return machine;
}
