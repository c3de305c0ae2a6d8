/** chronyd's Unix socket. It answers only to a path, so each conversation has a socket of its own in chronyd's folder. */
import { type Link, type Listener, type Network, Unreachable } from "../../base/net/network.ts";
import { beside } from "../../base/path.ts";
import { NEVER } from "../../base/time/timestamp.ts";
import { CHRONY_SOCKET } from "../../protocol/cmdmon/message.ts";
import { describeErrno, ERRNO } from "../errors.ts";
import { namesIn } from "../files/files.ts";
import { bind, type Bound, cString, isLinux, NONBLOCK_CLOEXEC } from "../libc.ts";
import { Poller } from "../poller.ts";
import { atExit, pid } from "../process/process.ts";
import { retain } from "../process/rights.ts";
import { AF_UNIX, encodeUnixSockaddr, SOCK_DGRAM } from "./sockaddr.ts";
import { EAGAIN, SocketCalls } from "./socket_calls.ts";

const PREFIX = "ntpbox.";
/** Where one of these is, the folder may be yet to come. */
const CONFIGURATIONS = ["/etc/chrony/chrony.conf", "/etc/chrony.conf"];
const ACCESS = { exists: 0, toWriteAndEnter: 3, toRead: 4 };

const SYMBOLS = {
  unlink: { parameters: ["buffer"], result: "i32" },
  umask: { parameters: ["u32"], result: "u32" },
} as const;

class ChronySockets {
  #libc: Bound<typeof SYMBOLS> = bind(SYMBOLS)!;
  #calls = SocketCalls.open()!;
  #poller = Poller.open()!;

  /** Removes those of processes that were killed. */
  sweep(socket: string): void {
    for (const name of namesIn(beside(socket, "."))?.filter((each) => each.startsWith(PREFIX)) ?? []) {
      const fd = this.#socket();
      const isStale = !this.#attach("connect", fd, beside(socket, name)) && this.#calls.errno() === ERRNO.refused;
      if (isStale) this.#remove(beside(socket, name));
      this.#calls.libc.close(fd);
    }
  }

  connect(socket: string, listener: Listener): Link {
    const calls = this.#calls;
    const own = beside(socket, `${PREFIX}${pid}.${crypto.getRandomValues(new Uint32Array(1))[0]}.sock`);
    const fd = this.#socket();
    const report = (): void => {
      const error = new Unreachable(describeErrno(calls.errno()));
      queueMicrotask(() => listener.unreachable(error));
    };
    const isOpen = this.#attach("connect", fd, socket) && this.#bindForAll(fd, own) &&
      this.#poller.watch(fd, () => {
        for (let bytes = calls.receive(fd); bytes; bytes = calls.receive(fd)) {
          listener.datagram({ bytes, receivedAt: NEVER });
        }
      });
    if (!isOpen) report();
    const cancelCleanup = atExit(() => this.#remove(own));
    return {
      sentAt: () => NEVER,
      send(bytes) {
        if (isOpen && !calls.send(fd, bytes) && calls.errno() !== EAGAIN) report();
      },
      close: () => {
        cancelCleanup();
        this.#remove(own);
        this.#poller.forget(fd);
        calls.libc.close(fd);
      },
    };
  }

  #socket(): number {
    return this.#calls.libc.socket(AF_UNIX, SOCK_DGRAM | NONBLOCK_CLOEXEC, 0);
  }

  #attach(call: "bind" | "connect", fd: number, path: string): boolean {
    const address = encodeUnixSockaddr(path);
    return address !== undefined && this.#calls.libc[call](fd, address, address.length) === 0;
  }

  /** chronyd's user must be able to write to it. A `chmod` afterward could be led elsewhere by that user's link. */
  #bindForAll(fd: number, path: string): boolean {
    const mask = this.#libc.umask(0);
    const isBound = this.#attach("bind", fd, path);
    this.#libc.umask(mask);
    return isBound;
  }

  #remove(path: string): void {
    this.#libc.unlink(cString(path));
  }
}

/** Call it during setup. Where this user may not use that socket, the network is as it was, and no right is kept. */
export function withChronySocket(network: Network, socket: string = CHRONY_SOCKET): Network {
  const libc = isLinux ? bind({ access: { parameters: ["buffer", "i32"], result: "i32" } }) : undefined;
  const may = (path: string, what: number): boolean => libc?.access(cString(path), what) === 0;
  const isOpenNow = may(beside(socket, "."), ACCESS.toWriteAndEnter | ACCESS.toRead);
  const mayComeLater = (): boolean =>
    may("/run", ACCESS.toWriteAndEnter) && CONFIGURATIONS.some((path) => may(path, ACCESS.exists));
  if (!isOpenNow && !mayComeLater()) return network;
  const sockets = new ChronySockets();
  if (isOpenNow) sockets.sweep(socket);
  retain("listen", "unlink");
  return { ...network, connectToChronyd: (path, listener) => sockets.connect(path, listener) };
}
