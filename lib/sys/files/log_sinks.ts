/** Where log messages end up. */
import { Failure } from "../../base/failure.ts";
import { type Destination, FACILITIES, type FileDestination, type Level } from "../../base/log/channel.ts";
import type { Sink } from "../../base/log/logger.ts";
import { fixedBuffer, utf8 } from "../../base/text/bytes.ts";
import { attempt, unlessMissing } from "../errors.ts";
import { bind, type Bound, cString, isLinux } from "../libc.ts";
import { pid } from "../process/process.ts";
import { retain } from "../process/rights.ts";
import { printError, writeAll } from "../process/stdio.ts";
import { exists } from "./files.ts";
import { openStream } from "./streams.ts";

const SYSLOG_SYMBOLS = {
  access: { parameters: ["buffer", "i32"], result: "i32" },
  openlog: { parameters: ["buffer", "i32", "i32"], result: "void" },
  syslog: { parameters: ["i32", "buffer"], result: "void" },
} as const;
const SEVERITIES: Record<Level, number> = { error: 3, warning: 4, notice: 5, info: 6, debug: 7, trace: 7 };
const LOG_PID = 1;
/** Connects at once, while sockets may still be made. */
const LOG_NDELAY = 8;
const DEFAULT_SIZE = 10 * 2 ** 20;
const DEFAULT_VERSIONS = 1;

/** libc keeps the pointer to `identity`. */
let syslog: { libc: Bound<typeof SYSLOG_SYMBOLS>; identity: Uint8Array } | undefined;

/** Says whether there is a syslog. Call it during setup if a channel may be opened later. */
export function bindSyslog(program: string): boolean {
  if (syslog) return true;
  const libc = bind(SYSLOG_SYMBOLS);
  if (!libc || (isLinux && libc.access(cString("/dev/log"), 0) !== 0)) return false;
  const identity = fixedBuffer(program.length + 1);
  identity.set(cString(program));
  libc.openlog(identity, LOG_PID | LOG_NDELAY, 0);
  syslog = { libc, identity };
  return true;
}

function syslogSink(program: string, facility: string): Sink {
  if (!bindSyslog(program)) throw new Failure("there is no syslog here");
  return {
    // The message is the format, because passing variadic arguments differs between platforms.
    write: (_tag, level, message) =>
      syslog!.libc.syslog(FACILITIES.get(facility)! << 3 | SEVERITIES[level], cString(message.replaceAll("%", "%%"))),
    close() {},
  };
}

/** PATH becomes PATH.0, PATH.0 becomes PATH.1, and so on; the oldest is written over. */
function rotate(path: string, versions: number): void {
  if (versions === 0) return unlessMissing(path, () => Deno.removeSync(path));
  let last = 0;
  while (last < versions - 1 && exists(`${path}.${last}`)) last++;
  for (; last >= 0; last--) {
    const from = last > 0 ? `${path}.${last - 1}` : path;
    unlessMissing(from, () => Deno.renameSync(from, `${path}.${last}`));
  }
}

function fileSink(program: string, { path, versions, size }: FileDestination): Sink {
  let file = openStream(path, "a");
  const rotates = (versions ?? size) !== undefined && file instanceof Deno.FsFile && file.statSync().isFile;
  if (rotates) retain("read", "write");

  const makeRoom = (bytes: number): void => {
    const full = file as Deno.FsFile;
    const held = full.statSync();
    if (held.size === 0 || held.size + bytes <= (size ?? DEFAULT_SIZE)) return;
    // Another process may have rotated it already; the lock makes that check and the renaming one step.
    full.lockSync(true);
    if (unlessMissing(path, () => Deno.statSync(path))?.ino === held.ino) rotate(path, versions ?? DEFAULT_VERSIONS);
    file = openStream(path, "a");
    full.close();
  };
  return {
    write: (tag, level, message) =>
      attempt(path, () => {
        const line = utf8(`${new Date().toISOString()} ${program}[${pid}] ${tag}.${level}: ${message}\n`);
        if (rotates) makeRoom(line.length);
        writeAll(file, line);
      }),
    close: () => file.close(),
  };
}

export function openSink(program: string, destination: Destination): Sink {
  if (destination.kind === "file") return fileSink(program, destination);
  if (destination.kind === "syslog") return syslogSink(program, destination.facility);
  return { write: (tag, level, message) => printError(`${program}: ${tag}.${level}: ${message}\n`), close() {} };
}
