/**
 * Opens a file that is read or written from end to end, wherever it is. Once any right has been given up, Deno refuses
 * most of /dev, /proc and /sys, yet people log to /dev/stderr and keep keys in /dev/shm.
 */
import { Failure } from "../../base/failure.ts";
import { attempt, describeErrno } from "../errors.ts";
import { bind, bindErrno, cString } from "../libc.ts";

export interface Stream {
  readSync(buffer: Uint8Array): number | null;
  writeSync(bytes: Uint8Array): number;
  close(): void;
}

/** As `fopen` spells them. */
type Mode = "r" | "w" | "a";

const OPEN_OPTIONS: Record<Mode, Deno.OpenOptions> = {
  r: { read: true },
  w: { write: true, create: true, truncate: true },
  a: { append: true, create: true, mode: 0o640 },
};

const STANDARD_STREAMS = [/^\/dev\/(stdin|fd\/0)$/, /^\/dev\/(stdout|fd\/1)$/, /^\/dev\/(stderr|fd\/2)$/];

export function isStandardStream(path: string): boolean {
  return STANDARD_STREAMS.some((pattern) => pattern.test(path));
}

function standardStream(path: string, mode: Mode): Stream | undefined {
  const index = STANDARD_STREAMS.findIndex((pattern) => pattern.test(path));
  if (index < 0 || (index === 0) !== (mode === "r")) return undefined;
  const output = index === 1 ? Deno.stdout : Deno.stderr;
  return {
    readSync: (buffer) => Deno.stdin.readSync(buffer),
    writeSync: (bytes) => output.writeSync(bytes),
    close() {},
  };
}

/** Possible during setup only. */
function libcStream(path: string, mode: Mode): Stream | undefined {
  const transfer = { parameters: ["i32", "buffer", "usize"], result: "i32" } as const;
  const libc = bind({
    fopen: { parameters: ["buffer", "buffer"], result: "pointer" },
    fileno: { parameters: ["pointer"], result: "i32" },
    fclose: { parameters: ["pointer"], result: "i32" },
    read: transfer,
    write: transfer,
  });
  if (!libc) return undefined;
  const errno = bindErrno();
  const file = libc.fopen(cString(path), cString(mode));
  const checked = (result: number): number => {
    if (result < 0) throw new Failure(`${path}: ${describeErrno(errno())}`);
    return result;
  };
  const fd = checked(file ? libc.fileno(file) : -1);
  return {
    readSync: (buffer) => checked(libc.read(fd, buffer as Uint8Array<ArrayBuffer>, BigInt(buffer.length))) || null,
    writeSync: (bytes) => checked(libc.write(fd, bytes as Uint8Array<ArrayBuffer>, BigInt(bytes.length))),
    close: () => libc.fclose(file),
  };
}

export function openStream(path: string, mode: Mode): Stream {
  return standardStream(path, mode) ?? attempt(path, () => {
    try {
      return Deno.openSync(path, OPEN_OPTIONS[mode]);
    } catch (error) {
      const stream = error instanceof Deno.errors.NotCapable ? libcStream(path, mode) : undefined;
      if (!stream) throw error;
      return stream;
    }
  });
}
