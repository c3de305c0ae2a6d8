/** Where other programs hand over a clock's readings: System V shared memory, and Unix sockets. */
import { Failure } from "../../base/failure.ts";
import { decodeClockMessage, decodeSegment, SEGMENT } from "../../daemon/refclocks/samples.ts";
import type { ClockDevice, ClockSample, Devices } from "../../daemon/world/devices.ts";
import { describeErrno } from "../errors.ts";
import { discard, entryAt } from "../files/files.ts";
import { bind, bindErrno, NONBLOCK_CLOEXEC } from "../libc.ts";
import { Memory } from "../memory.ts";
import { AF_UNIX, requireUnixSockaddr, SOCK_DGRAM } from "../network/sockaddr.ts";
import type { SocketCalls } from "../network/socket_calls.ts";

const SYMBOLS = {
  shmget: { parameters: ["i32", "usize", "i32"], result: "i32" },
  shmat: { parameters: ["i32", "usize", "i32"], result: "isize" },
  shmdt: { parameters: ["usize"], result: "i32" },
} as const;

/** "NTP0" */
const FIRST_KEY = 0x4e545030;
const IPC_CREAT = 0o1000;
const MESSAGES_PER_TURN = 256;

function takeFromSegment(memory: Memory, address: bigint): (ClockSample | string)[] {
  const read = (): DataView => memory.view(address, SEGMENT.bytes);
  const count = (view: DataView): number => view.getInt32(SEGMENT.count, true);
  // One copy may be made in any order, so the count is read apart from the rest, before and after.
  const before = read();
  if (before.getInt32(SEGMENT.valid, true) === 0) return [];
  const segment = read();
  if (count(read()) !== count(before)) return [];
  memory.write(address + BigInt(SEGMENT.valid), new Uint8Array(4));
  return [decodeSegment(segment)];
}

function bindSharedMemory(): Devices["openSharedMemory"] {
  const [libc, errno, memory] = [bind(SYMBOLS)!, bindErrno(), new Memory()];
  return (unit, isPrivate) => {
    const id = libc.shmget(FIRST_KEY + unit, BigInt(SEGMENT.bytes), IPC_CREAT | (isPrivate ? 0o600 : 0o666));
    const address = id < 0 ? -1n : libc.shmat(id, 0n, 0);
    if (address === -1n) throw new Failure(`cannot open shared memory unit ${unit}: ${describeErrno(errno())}`);
    return { collect: () => takeFromSegment(memory, address), close: () => libc.shmdt(address) };
  };
}

function openClockSocket(calls: SocketCalls, path: string): ClockDevice {
  const address = requireUnixSockaddr(path);
  if (entryAt(path)?.isSocket) discard(path);
  const fd = calls.libc.socket(AF_UNIX, SOCK_DGRAM | NONBLOCK_CLOEXEC, 0);
  if (fd < 0 || calls.libc.bind(fd, address, address.length) !== 0) {
    const cause = describeErrno(calls.errno());
    calls.libc.close(fd);
    throw new Failure(`${path}: ${cause}`);
  }
  return {
    collect() {
      const samples: (ClockSample | string)[] = [];
      while (samples.length < MESSAGES_PER_TURN) {
        const bytes = calls.receive(fd);
        if (!bytes) break;
        samples.push(decodeClockMessage(bytes));
      }
      return samples;
    },
    close() {
      calls.libc.close(fd);
      discard(path);
    },
  };
}

/** Call it during setup. */
export function bindFedClocks(calls: SocketCalls): Pick<Devices, "openSharedMemory" | "openClockSocket"> {
  return { openSharedMemory: bindSharedMemory(), openClockSocket: (path) => openClockSocket(calls, path) };
}
