/**
 * UDP through Linux's own calls, for two things that Deno's sockets lack: being connected, so that a closed port is
 * reported at once, and the kernel's send and receive times. Layouts are those of x86-64 and arm64.
 */
import { type Endpoint, familyOf, WILDCARD } from "../net/address.ts";
import { type Connect, type Link, type Listener, Unreachable } from "../net/network.ts";
import { viewOf } from "../text/bytes.ts";
import { fromUnixNanoseconds, NANOSECONDS, NEVER, type Timestamp } from "../time/timestamp.ts";
import { systemClock } from "./clock.ts";
import { describeErrno } from "./errors.ts";
import { addressOf, bind, bindErrno, fixedBuffer, isLinux } from "./libc.ts";
import { ADDRESS_FAMILY, encodeSockaddr, SOCK_DGRAM } from "./sockaddr.ts";

const SYMBOLS = {
  socket: { parameters: ["i32", "i32", "i32"], result: "i32" },
  setsockopt: { parameters: ["i32", "i32", "i32", "buffer", "u32"], result: "i32" },
  bind: { parameters: ["i32", "buffer", "u32"], result: "i32" },
  connect: { parameters: ["i32", "buffer", "u32"], result: "i32" },
  send: { parameters: ["i32", "buffer", "usize", "i32"], result: "i32" },
  recvmsg: { parameters: ["i32", "buffer", "i32"], result: "i32" },
  close: { parameters: ["i32"], result: "i32" },
  epoll_create1: { parameters: ["i32"], result: "i32" },
  epoll_ctl: { parameters: ["i32", "i32", "i32", "buffer"], result: "i32" },
  epoll_wait: { parameters: ["i32", "buffer", "i32", "i32"], result: "i32", nonblocking: true },
} as const;

const NONBLOCK_CLOEXEC = 0o2004000;
const SOL_SOCKET = 1;
const SO_REUSEADDR = 2;
const SO_RCVBUF = 8;
const SO_TIMESTAMPING = 37;
/** TX_SOFTWARE, RX_SOFTWARE, SOFTWARE and OPT_TSONLY. */
const SOFTWARE_TIMESTAMPS = 0x2 | 0x8 | 0x10 | 0x800;
const MSG_ERRQUEUE = 0x2000;
const EPOLL_CTL_ADD = 1;
const EPOLL_CTL_DEL = 2;
const EPOLLIN = 1;
const EAGAIN = 11;
const EPOLL_EVENT = Deno.build.arch === "x86_64" ? { bytes: 12, data: 4 } : { bytes: 16, data: 8 };
const MSGHDR = { bytes: 56, iov: 16, iovCount: 24, control: 32, controlLength: 40 };
const CMSG_HEADER_BYTES = 16;
const MAX_EVENTS = 256;
/** Room for the longest reply, which comes as one burst of fragments. */
const RECEIVE_BUFFER_BYTES = 1 << 20;
/** So that a flood on one socket cannot starve the timers. */
const DATAGRAMS_PER_TURN = 256;

/** The software time in an SCM_TIMESTAMPING message, if `control` has one. */
function kernelTime(control: DataView, length: number): Timestamp | undefined {
  for (let at = 0; at + CMSG_HEADER_BYTES <= length; at += (control.getUint32(at, true) + 7) & ~7) {
    if (control.getInt32(at + 8, true) !== SOL_SOCKET || control.getInt32(at + 12, true) !== SO_TIMESTAMPING) continue;
    const nanoseconds = control.getBigInt64(at + 16, true) * NANOSECONDS + control.getBigInt64(at + 24, true);
    return nanoseconds ? fromUnixNanoseconds(nanoseconds) : undefined;
  }
}

/** Undefined where these calls are not to be had. */
export function openKernelUdp(localPort?: number): Connect | undefined {
  const libc = isLinux ? bind(SYMBOLS) : undefined;
  const epoll = libc?.epoll_create1(0) ?? -1;
  if (!libc || epoll < 0) return undefined;
  const errno = bindErrno();
  const lastError = (): Unreachable => new Unreachable(describeErrno(errno()));
  const setOption = (fd: number, name: number, value: number): number =>
    libc.setsockopt(fd, SOL_SOCKET, name, new Int32Array([value]), 4);

  // One set of buffers serves every socket. Its pointers are taken now, while the ffi right is held.
  const [payload, control, iov, header] = [2048, 256, 16, MSGHDR.bytes].map(fixedBuffer);
  const message = { payload, control: viewOf(control), iov: viewOf(iov), header: viewOf(header) };
  message.iov.setBigUint64(0, addressOf(payload), true);
  message.iov.setUint32(8, payload.length, true);
  message.header.setBigUint64(MSGHDR.iov, addressOf(iov), true);
  message.header.setUint32(MSGHDR.iovCount, 1, true);
  message.header.setBigUint64(MSGHDR.control, addressOf(control), true);
  const receive = (fd: number, flags: number): number => {
    message.header.setUint32(MSGHDR.controlLength, control.length, true);
    return libc.recvmsg(fd, header, flags);
  };
  const messageTime = (): Timestamp | undefined =>
    kernelTime(message.control, message.header.getUint32(MSGHDR.controlLength, true));

  const readers = new Map<number, () => void>();
  let polling: Promise<never> | undefined;
  const poll = async (): Promise<never> => {
    const events = fixedBuffer(MAX_EVENTS * EPOLL_EVENT.bytes);
    while (true) {
      const count = await libc.epoll_wait(epoll, events, MAX_EVENTS, -1);
      for (let index = 0; index < count; index++) {
        readers.get(viewOf(events).getInt32(index * EPOLL_EVENT.bytes + EPOLL_EVENT.data, true))?.();
      }
    }
  };

  const watch = (fd: number, operation: number): number => {
    const event = new Uint8Array(EPOLL_EVENT.bytes);
    viewOf(event).setUint32(0, EPOLLIN, true);
    viewOf(event).setInt32(EPOLL_EVENT.data, fd, true);
    return libc.epoll_ctl(epoll, operation, fd, event);
  };

  const open = (to: Endpoint, timestamps: boolean): number | Unreachable => {
    const family = familyOf(to.address);
    const fd = libc.socket(ADDRESS_FAMILY[family], SOCK_DGRAM | NONBLOCK_CLOEXEC, 0);
    if (fd < 0) return lastError();
    const abandon = (error: Unreachable): Unreachable => (libc.close(fd), error);
    // Where either is refused, the defaults serve: times are then read in user space.
    setOption(fd, SO_RCVBUF, RECEIVE_BUFFER_BYTES);
    if (timestamps) setOption(fd, SO_TIMESTAMPING, SOFTWARE_TIMESTAMPS);
    if (localPort) {
      const local = encodeSockaddr({ address: WILDCARD[family], port: localPort });
      setOption(fd, SO_REUSEADDR, 1);
      if (libc.bind(fd, local, local.length) < 0) {
        return abandon(new Unreachable(`cannot send from port ${localPort}: ${lastError().message}`));
      }
    }
    const remote = encodeSockaddr(to);
    const ready = libc.connect(fd, remote, remote.length) === 0 && watch(fd, EPOLL_CTL_ADD) === 0;
    return ready ? fd : abandon(lastError());
  };

  return (to: Endpoint, listener: Listener): Link => {
    const timestamps = listener.timed ?? false;
    const fd = open(to, timestamps);
    let closed = false;
    let sentAt = NEVER;
    const fail = (error: Unreachable): void => queueMicrotask(() => closed || listener.unreachable(error));
    if (typeof fd !== "number") {
      return { send: () => fail(fd), sentAt: () => sentAt, close: () => void (closed = true) };
    }
    const collectSendTimes = (): void => {
      while (timestamps && !closed && receive(fd, MSG_ERRQUEUE) >= 0) sentAt = messageTime() ?? sentAt;
    };
    readers.set(fd, () => {
      collectSendTimes();
      for (let turn = 0; turn < DATAGRAMS_PER_TURN && !closed; turn++) {
        const length = receive(fd, 0);
        if (length < 0) return errno() === EAGAIN ? undefined : fail(lastError());
        const receivedAt = timestamps ? messageTime() ?? systemClock.now() : NEVER;
        listener.datagram({ bytes: message.payload.slice(0, length), receivedAt });
      }
    });
    polling ??= poll();
    return {
      send(bytes) {
        collectSendTimes();
        // The kernel wakes whoever watches the socket between stamping a datagram and sending it, which takes 2 us.
        if (timestamps) watch(fd, EPOLL_CTL_DEL);
        if (timestamps) sentAt = systemClock.now();
        // A full buffer is a lost datagram like any other.
        if (libc.send(fd, bytes as Uint8Array<ArrayBuffer>, BigInt(bytes.length), 0) < 0 && errno() !== EAGAIN) {
          fail(lastError());
        }
        if (timestamps) watch(fd, EPOLL_CTL_ADD);
      },
      sentAt: () => (collectSendTimes(), sentAt),
      close() {
        if (closed) return;
        closed = true;
        readers.delete(fd);
        libc.close(fd);
      },
    };
  };
}
