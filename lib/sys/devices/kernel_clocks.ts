/** Linux's PPS devices (RFC 2783) and PTP hardware clocks. Each takes a descriptor, which whoever opened it closes. */
import { Failure } from "../../base/failure.ts";
import { fixedBuffer, viewOf } from "../../base/text/bytes.ts";
import { decodeCrossStamp, decodePulse, decodeSandwiches, PULSE_DATA } from "../../daemon/refclocks/kernel_samples.ts";
import type { ClockDevice, ClockReading, Edge } from "../../daemon/world/devices.ts";
import { describeErrno } from "../errors.ts";
import { bind, bindErrno, type Bound } from "../libc.ts";

const IOCTL = { parameters: ["i32", "u32", "buffer"], result: "i32" } as const;
const SYMBOLS = { ioctl: IOCTL, ioctlAside: { ...IOCTL, name: "ioctl", nonblocking: true } } as const;

const PPS = { getParameters: 0x800870a1, setParameters: 0x400870a2, fetch: 0xc00870a4 };
const PARAMETERS = { bytes: 40, mode: 4 };
const CAPTURE: Readonly<Record<Edge, number>> = { assert: 1, clear: 2 };

const SANDWICHES = 9;

interface PtpCall {
  request: number;
  bytes: number;
  decode(answer: DataView): ClockReading;
}

/** The best first. */
const PTP_CALLS: readonly PtpCall[] = [
  { request: 0xc0403d08, bytes: 64, decode: decodeCrossStamp },
  { request: 0xc4c03d09, bytes: 1216, decode: (answer) => decodeSandwiches(answer, SANDWICHES, 3) },
  { request: 0x43403d05, bytes: 832, decode: (answer) => decodeSandwiches(answer, SANDWICHES, 2) },
];

function questionFor({ bytes }: PtpCall): Uint8Array<ArrayBuffer> {
  const question = fixedBuffer(bytes);
  viewOf(question).setUint32(0, SANDWICHES, true);
  return question;
}

/** Make it during setup. */
export class KernelClocks {
  #libc: Bound<typeof SYMBOLS> = bind(SYMBOLS)!;
  #errno = bindErrno();

  pulsesOf(fd: number, path: string, edge: Edge): ClockDevice["collect"] {
    this.#capture(fd, path, edge);
    let last = this.#fetch(fd, path, edge).sequence;
    return () => {
      const { sequence, sample } = this.#fetch(fd, path, edge);
      const isNew = sequence !== last;
      last = sequence;
      return isNew ? [sample] : [];
    };
  }

  /** A card may take milliseconds to answer, so another thread asks, and each reading is collected the next time. */
  readingsOf(fd: number, path: string, mayCrossStamp: boolean): ClockDevice["collect"] {
    const call = PTP_CALLS.slice(mayCrossStamp ? 0 : 1).find((each) =>
      this.#libc.ioctl(fd, each.request, questionFor(each)) === 0
    );
    if (!call) throw new Failure(`${path}: cannot be read as a PTP clock: ${describeErrno(this.#errno())}`);
    const readings: ClockReading[] = [];
    let state: "idle" | "asking" | "failed" = "idle";
    const ask = async (): Promise<void> => {
      const question = questionFor(call);
      state = "asking";
      state = await this.#libc.ioctlAside(fd, call.request, question) === 0 ? "idle" : "failed";
      if (state === "idle") readings.push(call.decode(viewOf(question)));
    };
    return () => {
      if (state === "failed") throw new Failure(`${path}: can no longer be read`);
      if (state === "idle") ask();
      return readings.splice(0);
    };
  }

  /** Changing that takes the right to set the clock, so it is left alone where it will do. */
  #capture(fd: number, path: string, edge: Edge): void {
    const parameters = fixedBuffer(PARAMETERS.bytes);
    if (this.#libc.ioctl(fd, PPS.getParameters, parameters) !== 0) throw new Failure(`${path}: is no PPS device`);
    const mode = viewOf(parameters).getUint32(PARAMETERS.mode, true);
    viewOf(parameters).setUint32(PARAMETERS.mode, mode | CAPTURE[edge], true);
    if (mode & CAPTURE[edge] || this.#libc.ioctl(fd, PPS.setParameters, parameters) === 0) return;
    throw new Failure(`${path}: cannot time its ${edge} edge: ${describeErrno(this.#errno())}`);
  }

  /** With a timeout of zero, it returns at once. */
  #fetch(fd: number, path: string, edge: Edge): ReturnType<typeof decodePulse> {
    const data = fixedBuffer(PULSE_DATA.bytes);
    if (this.#libc.ioctl(fd, PPS.fetch, data) !== 0) throw new Failure(`${path}: ${describeErrno(this.#errno())}`);
    return decodePulse(viewOf(data), edge);
  }
}
