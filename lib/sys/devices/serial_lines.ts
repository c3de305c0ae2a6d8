/** The settings of a serial line, by the kernel's own `termios`, which is the same on x86-64 and arm64. */
import { Failure } from "../../base/failure.ts";
import { fixedBuffer, viewOf } from "../../base/text/bytes.ts";
import { describeErrno } from "../errors.ts";
import { bind, bindErrno, type Bound } from "../libc.ts";

const SYMBOLS = { ioctl: { parameters: ["i32", "u32", "buffer"], result: "i32" } } as const;
/** The second also throws away what has come so far. */
const REQUEST = { getSettings: 0x802c542a, setSettings: 0x402c542d, setDiscipline: 0x5423 };
/** `struct termios2`, which takes any speed as a number. */
const TERMIOS = { bytes: 44, input: 0, output: 4, control: 8, local: 12, characters: 17, inSpeed: 36, outSpeed: 40 };
const INPUT = { ignoreBreak: 0o1, ignoreBadParity: 0o4, returnEndsLine: 0o400 };
const CONTROL = { eightBits: 0o60, receive: 0o200, ignoreCarrier: 0o4000, speedAsNumber: 0o10000 };
const LOCAL = { byLines: 0o2, echo: 0o10 };
const PPS_DISCIPLINE = 18;

/** Make it during setup. */
export class SerialLines {
  #libc: Bound<typeof SYMBOLS> = bind(SYMBOLS)!;
  #errno = bindErrno();

  isLine(fd: number): boolean {
    return this.#libc.ioctl(fd, REQUEST.getSettings, fixedBuffer(TERMIOS.bytes)) === 0;
  }

  /** The kernel gathers each line, so that the daemon wakes once for it. No character has a special meaning. */
  listenAt(fd: number, path: string, baud: number): void {
    this.#change(fd, path, (settings) => {
      const { eightBits, receive, ignoreCarrier, speedAsNumber } = CONTROL;
      settings.setUint32(TERMIOS.input, INPUT.ignoreBreak | INPUT.ignoreBadParity | INPUT.returnEndsLine, true);
      settings.setUint32(TERMIOS.output, 0, true);
      settings.setUint32(TERMIOS.control, eightBits | receive | ignoreCarrier | speedAsNumber, true);
      settings.setUint32(TERMIOS.local, LOCAL.byLines, true);
      new Uint8Array(settings.buffer).fill(0, TERMIOS.characters, TERMIOS.inSpeed);
      for (const speed of [TERMIOS.inSpeed, TERMIOS.outSpeed]) settings.setUint32(speed, baud, true);
    });
  }

  /** The kernel then makes a PPS device for the line, until it is closed. Each fall of DCD would otherwise hang it up. */
  timeCarrier(fd: number, path: string): void {
    this.#change(fd, path, (settings) => {
      settings.setUint32(TERMIOS.control, settings.getUint32(TERMIOS.control, true) | CONTROL.ignoreCarrier, true);
      settings.setUint32(TERMIOS.local, settings.getUint32(TERMIOS.local, true) & ~LOCAL.echo, true);
    });
    if (this.#libc.ioctl(fd, REQUEST.setDiscipline, new Int32Array([PPS_DISCIPLINE])) === 0) return;
    throw new Failure(`${path}: the kernel cannot time its DCD (${describeErrno(this.#errno())}); load pps-ldisc`);
  }

  #change(fd: number, path: string, edit: (settings: DataView) => void): void {
    const settings = fixedBuffer(TERMIOS.bytes);
    if (this.#libc.ioctl(fd, REQUEST.getSettings, settings) !== 0) throw new Failure(`${path}: is no serial line`);
    const before = settings.toHex();
    edit(viewOf(settings));
    if (settings.toHex() === before || this.#libc.ioctl(fd, REQUEST.setSettings, settings) === 0) return;
    throw new Failure(`${path}: cannot be set up: ${describeErrno(this.#errno())}`);
  }
}
