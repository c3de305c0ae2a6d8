/** Opens character devices, for reading only. The runtime keeps us out of /dev and /sys, so libc does it. */
import { Failure } from "../../base/failure.ts";
import { fixedBuffer, latin1, viewOf } from "../../base/text/bytes.ts";
import { describeErrno } from "../errors.ts";
import { bind, bindErrno, type Bound, cString, NONBLOCK_CLOEXEC } from "../libc.ts";

const SYMBOLS = {
  open: { parameters: ["buffer", "i32"], result: "i32" },
  read: { parameters: ["i32", "buffer", "usize"], result: "i32" },
  close: { parameters: ["i32"], result: "i32" },
  access: { parameters: ["buffer", "i32"], result: "i32" },
  realpath: { parameters: ["buffer", "buffer"], result: "usize" },
  statx: { parameters: ["i32", "buffer", "i32", "u32", "buffer"], result: "i32" },
} as const;

const O_NOCTTY = 0o400;
const R_OK = 4;
const AT_FDCWD = -100;
const NO_DEVICE = "is no device";
const PATH_BYTES = 4096;
const STATX = {
  bytes: 256,
  mode: 28,
  typeMask: 0o170000,
  characterDevice: 0o020000,
  wantsType: 1,
  ofDescriptor: 0x1000,
};
const MOST_PPS_DEVICES = 256;

/** Each gives a descriptor, or fails with a `Failure` that names the device. */
export interface DeviceOpener {
  open(path: string): number;
  /** The PPS device that the kernel has made for that serial line. */
  openPulsesOfLine(path: string): number;
}

/** Make it during setup. */
export class DeviceFiles implements DeviceOpener {
  #libc: Bound<typeof SYMBOLS> = bind(SYMBOLS)!;
  #errno = bindErrno();

  /** Why this process could not open it. Nothing is opened, since that alone resets some receivers. */
  faultOf(path: string): string | undefined {
    if (this.#libc.access(cString(path), R_OK) !== 0) return describeErrno(this.#errno());
    return this.#isDevice(AT_FDCWD, path) ? undefined : NO_DEVICE;
  }

  has(path: string): boolean {
    return this.#libc.access(cString(path), 0) === 0;
  }

  open(path: string): number {
    const fd = this.#libc.open(cString(path), NONBLOCK_CLOEXEC | O_NOCTTY);
    if (fd < 0) throw new Failure(`${path}: ${describeErrno(this.#errno())}`);
    if (this.#isDevice(fd)) return fd;
    this.close(fd);
    throw new Failure(`${path}: ${NO_DEVICE}`);
  }

  openPulsesOfLine(path: string): number {
    const resolved = fixedBuffer(PATH_BYTES);
    this.#libc.realpath(cString(path), resolved);
    const line = latin1(resolved.subarray(0, resolved.indexOf(0)));
    for (let number = 0; number < MOST_PPS_DEVICES; number++) {
      if (this.#firstLineOf(`/sys/class/pps/pps${number}/path`) === line) return this.open(`/dev/pps${number}`);
    }
    throw new Failure(`${path}: /sys/class/pps shows no device for its DCD`);
  }

  close(fd: number): void {
    this.#libc.close(fd);
  }

  /** Without a path, of the descriptor itself. */
  #isDevice(fd: number, path = ""): boolean {
    const status = fixedBuffer(STATX.bytes);
    this.#libc.statx(fd, cString(path), STATX.ofDescriptor, STATX.wantsType, status);
    return (viewOf(status).getUint16(STATX.mode, true) & STATX.typeMask) === STATX.characterDevice;
  }

  #firstLineOf(path: string): string | undefined {
    const fd = this.#libc.open(cString(path), NONBLOCK_CLOEXEC);
    if (fd < 0) return undefined;
    const bytes = fixedBuffer(PATH_BYTES);
    const length = this.#libc.read(fd, bytes, BigInt(bytes.length));
    this.close(fd);
    return latin1(bytes.subarray(0, Math.max(0, length))).split("\n")[0];
  }
}
