/** A second process of this program, with the same arguments, and a socket between the two. There is no `fork`. */
import { EXIT, Failure } from "../../base/failure.ts";
import { concat, fixedBuffer, latin1, utf8 } from "../../base/text/bytes.ts";
import { describeErrno, ERRNO } from "../errors.ts";
import { addressOf, bind, bindErrno, type Bound, cString } from "../libc.ts";

const SYMBOLS = {
  open: { parameters: ["buffer", "i32"], result: "i32" },
  read: { parameters: ["i32", "buffer", "usize"], result: "i32" },
  write: { parameters: ["i32", "buffer", "usize"], result: "i32" },
  close: { parameters: ["i32"], result: "i32" },
  socketpair: { parameters: ["i32", "i32", "i32", "buffer"], result: "i32" },
  poll: { parameters: ["buffer", "u32", "i32"], result: "i32" },
  waitpid: { parameters: ["i32", "buffer", "i32"], result: "i32" },
  posix_spawn: { parameters: ["buffer", "buffer", "buffer", "usize", "buffer", "buffer"], result: "i32" },
  posix_spawn_file_actions_init: { parameters: ["buffer"], result: "i32" },
  posix_spawn_file_actions_adddup2: { parameters: ["buffer", "i32", "i32"], result: "i32" },
} as const;
type Libc = Bound<typeof SYMBOLS>;

const AF_UNIX = 1;
const STREAM_CLOEXEC = 0o2000001;
const POLLIN = 1;
const FILE_ACTIONS_BYTES = 80;
const CHUNK = 65_536;

/** The runtime keeps us out of /proc, and has changed its own copies of these. */
function readOwn(libc: Libc, name: string): Uint8Array {
  const fd = libc.open(cString(`/proc/self/${name}`), 0);
  if (fd < 0) throw new Failure("cannot start its second process without /proc");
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

export class ChildProcess {
  #libc: Libc = bind(SYMBOLS)!;
  #errno = bindErrno();
  #pid = new Int32Array(1);
  readonly socket: number;

  /** Make it during setup. `mark` is a variable that is set in it, and those of its `streams` lead here. */
  constructor(mark: string, streams: readonly number[]) {
    const libc = this.#libc;
    const [ends, actions] = [new Int32Array(2), fixedBuffer(FILE_ACTIONS_BYTES)];
    const args = stringList(readOwn(libc, "cmdline"));
    const environment = stringList(concat(utf8(`${mark}=1\0`), readOwn(libc, "environ")));
    let error = libc.socketpair(AF_UNIX, STREAM_CLOEXEC, 0, ends) === 0 ? 0 : this.#errno();
    libc.posix_spawn_file_actions_init(actions);
    for (const stream of streams) libc.posix_spawn_file_actions_adddup2(actions, ends[1], stream);
    error ||= libc.posix_spawn(this.#pid, cString("/proc/self/exe"), actions, 0n, args, environment);
    if (error !== 0) throw new Failure(`cannot start its second process: ${describeErrno(error)}`);
    libc.close(ends[1]);
    this.socket = ends[0];
  }

  write(bytes: Uint8Array<ArrayBuffer>): void {
    this.#libc.write(this.socket, bytes, BigInt(bytes.length));
  }

  /** Blocks until `bytes` is full. */
  read(bytes: Uint8Array<ArrayBuffer>, seconds: number): "read" | "ended" | "silent" {
    const deadline = performance.now() + seconds * 1000;
    for (let rest = bytes; rest.length > 0;) {
      const timeoutMs = Math.min(2 ** 31 - 1, Math.max(0, Math.ceil(deadline - performance.now())));
      const isReady = this.#libc.poll(new Int32Array([this.socket, POLLIN]), 1, timeoutMs) > 0;
      if (!isReady && timeoutMs === 0) return "silent";
      if (!isReady) continue;
      const count = this.#libc.read(this.socket, rest, BigInt(rest.length));
      if (count <= 0) return "ended";
      rest = rest.subarray(count);
    }
    return "read";
  }

  /** Once it has ended without finishing its work. */
  status(): number {
    const status = new Int32Array(1);
    while (this.#libc.waitpid(this.#pid[0], status, 0) < 0 && this.#errno() === ERRNO.interrupted) continue;
    return status[0] >> 8 & 0xff || EXIT.failure;
  }
}
