/** Going to the background. There is no `fork`, so the program starts itself again, and waits for word that it is ready. */
import { EXIT, Failure } from "../../failure.ts";
import { concat, latin1, utf8 } from "../../text/bytes.ts";
import { describeErrno, ERRNO } from "../errors.ts";
import { addressOf, bind, bindErrno, type Bound, cString, fixedBuffer } from "../libc.ts";
import { printError } from "../terminal/stdio.ts";
import { variable } from "./process.ts";

const SYMBOLS = {
  open: { parameters: ["buffer", "i32"], result: "i32" },
  read: { parameters: ["i32", "buffer", "usize"], result: "i32" },
  close: { parameters: ["i32"], result: "i32" },
  pipe2: { parameters: ["buffer", "i32"], result: "i32" },
  poll: { parameters: ["buffer", "u32", "i32"], result: "i32" },
  setsid: { parameters: [], result: "i32" },
  waitpid: { parameters: ["i32", "buffer", "i32"], result: "i32" },
  posix_spawn: { parameters: ["buffer", "buffer", "buffer", "usize", "buffer", "buffer"], result: "i32" },
  posix_spawn_file_actions_init: { parameters: ["buffer"], result: "i32" },
  posix_spawn_file_actions_adddup2: { parameters: ["buffer", "i32", "i32"], result: "i32" },
} as const;
type Libc = Bound<typeof SYMBOLS>;

/** Set in the second process, whose standard streams are a pipe to the first: the runtime never lets go of its own. */
const MARK = "NTPBOX_IN_BACKGROUND";
/** Among its messages, this is its word. */
const WORD = "\0";
const POLLIN = 1;
const O_CLOEXEC = 0o2000000;
const FILE_ACTIONS_BYTES = 80;
const NEWLINE = 10;
const CHUNK = 65_536;

/** The runtime keeps us out of /proc, and has changed its own copies of these. */
function readOwn(libc: Libc, name: string): Uint8Array {
  const fd = libc.open(cString(`/proc/self/${name}`), 0);
  if (fd < 0) throw new Failure("cannot go to the background without /proc; use -n");
  const [chunks, buffer] = [[] as Uint8Array[], fixedBuffer(CHUNK)];
  while (true) {
    const count = libc.read(fd, buffer, BigInt(CHUNK));
    if (count <= 0) break;
    chunks.push(buffer.slice(0, count));
  }
  libc.close(fd);
  return concat(...chunks);
}

/** Strings that each end in a zero -> C's list of pointers to them, with the strings behind it. */
function stringList(strings: Uint8Array): Uint8Array<ArrayBuffer> {
  const starts = [...latin1(strings).matchAll(/[^\0]*\0/g)].map(({ index }) => index);
  const tableBytes = 8 * (starts.length + 1);
  const list = fixedBuffer(tableBytes + strings.length);
  list.set(strings, tableBytes);
  const pointers = starts.map((start) => addressOf(list) + BigInt(tableBytes + start));
  new BigUint64Array(list.buffer, 0, starts.length).set(pointers);
  return list;
}

/** The first process's hold on the second. */
export class Child {
  #libc: Libc = bind(SYMBOLS)!;
  #errno = bindErrno();
  #pid = new Int32Array(1);
  #pipe: number;
  #line: number[] = [];

  constructor() {
    const libc = this.#libc;
    const ends = new Int32Array(2);
    if (libc.pipe2(ends, O_CLOEXEC) !== 0) {
      throw new Failure(`cannot go to the background: ${describeErrno(this.#errno())}`);
    }
    const args = stringList(readOwn(libc, "cmdline"));
    const environment = stringList(concat(utf8(`${MARK}=1\0`), readOwn(libc, "environ")));
    const actions = fixedBuffer(FILE_ACTIONS_BYTES);
    libc.posix_spawn_file_actions_init(actions);
    for (const stream of [0, 1, 2]) libc.posix_spawn_file_actions_adddup2(actions, ends[1], stream);
    const error = libc.posix_spawn(this.#pid, cString("/proc/self/exe"), actions, 0n, args, environment);
    if (error !== 0) throw new Failure(`cannot go to the background: ${describeErrno(error)}`);
    libc.close(ends[1]);
    this.#pipe = ends[0];
  }

  /** Passes its messages on, until it next calls `tell`. */
  hear(seconds: number = Infinity): "told" | "ended" | "silent" {
    const deadline = performance.now() + seconds * 1000;
    while (performance.now() < deadline) {
      const timeoutMs = Math.min(2 ** 31 - 1, Math.ceil(deadline - performance.now()));
      if (this.#libc.poll(new Int32Array([this.#pipe, POLLIN]), 1, Math.max(0, timeoutMs)) <= 0) continue;
      const byte = new Uint8Array(1);
      if (this.#libc.read(this.#pipe, byte, 1n) !== 1) return "ended";
      if (latin1(byte) === WORD) return "told";
      this.#passOn(byte[0]);
    }
    return "silent";
  }

  /** Once it has ended. */
  status(): number {
    const status = new Int32Array(1);
    while (this.#libc.waitpid(this.#pid[0], status, 0) < 0 && this.#errno() === ERRNO.interrupted) continue;
    return status[0] >> 8 & 0xff || EXIT.failure;
  }

  #passOn(byte: number): void {
    this.#line.push(byte);
    if (byte === NEWLINE) printError(new TextDecoder().decode(new Uint8Array(this.#line.splice(0))));
  }
}

/** The second process's way to the first. */
export class Parent {
  #libc: Libc = bind(SYMBOLS)!;

  /** Call it during setup. Undefined in the first process. */
  static find(): Parent | undefined {
    return variable(MARK) === undefined ? undefined : new Parent();
  }

  /** Until now, Ctrl-C has ended both. */
  leaveTerminal(): void {
    this.#libc.setsid();
  }

  /** If it has stopped listening, this does nothing. */
  tell(): void {
    printError(WORD);
  }
}
