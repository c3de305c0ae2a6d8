/** Serial lines, and connections to programs on this machine. None of them ever blocks. */
import { Failure } from "../../base/failure.ts";
import { type Endpoint, familyOf, formatEndpoint } from "../../base/net/address.ts";
import { fixedBuffer } from "../../base/text/bytes.ts";
import type { Stream, StreamListener } from "../../daemon/world/devices.ts";
import { Clocks } from "../clock/readings.ts";
import { describeErrno, ERRNO } from "../errors.ts";
import { bind, type Bound, NONBLOCK_CLOEXEC } from "../libc.ts";
import { ADDRESS_FAMILY, AF_UNIX, encodeSockaddr, requireUnixSockaddr, SOCK_STREAM } from "../network/sockaddr.ts";
import { EAGAIN, type SocketCalls } from "../network/socket_calls.ts";
import type { Poller } from "../poller.ts";

const SYMBOLS = { read: { parameters: ["i32", "buffer", "usize"], result: "i32" } } as const;
/** So that a device that babbles cannot keep the time from being served. */
const READS_PER_TURN = 16;

/** Make it during setup. */
export class Streams {
  #libc: Bound<typeof SYMBOLS> = bind(SYMBOLS)!;
  #clocks = new Clocks();
  #buffer = fixedBuffer(4096);

  constructor(private calls: SocketCalls, private poller: Poller) {}

  /** It takes the descriptor over. */
  watch(fd: number, name: string, listener: StreamListener): Stream {
    let isOpen = true;
    const close = (): void => {
      if (isOpen) this.poller.remove(fd);
      if (isOpen) this.calls.libc.close(fd);
      isOpen = false;
    };
    this.poller.watch(fd, () => {
      for (let turn = 0; turn < READS_PER_TURN && isOpen; turn++) {
        const length = this.#libc.read(fd, this.#buffer, BigInt(this.#buffer.length));
        const code = length < 0 ? this.calls.errno() : 0;
        if (code === EAGAIN) return;
        if (length <= 0) close();
        if (length <= 0) return listener.ended(`${name}: ${code ? describeErrno(code) : "it has gone"}`);
        this.#clocks.tick();
        listener.data(this.#buffer.slice(0, length), {
          seconds: this.#clocks.seconds,
          fraction: this.#clocks.fraction,
        });
      }
    });
    return { write: (bytes) => isOpen && this.calls.send(fd, bytes), close };
  }

  connect(to: Endpoint | string, listener: StreamListener): Stream {
    const { libc, errno } = this.calls;
    const [name, family, address] = typeof to === "string"
      ? [to, AF_UNIX, requireUnixSockaddr(to)]
      : [formatEndpoint(to), ADDRESS_FAMILY[familyOf(to.address)], encodeSockaddr(to)];
    const fd = libc.socket(family, SOCK_STREAM | NONBLOCK_CLOEXEC, 0);
    const attempt = (): number => libc.connect(fd, address, address.length) === 0 ? 0 : errno();
    const first = attempt();
    // On loopback it has been decided by then, and a second call tells how.
    const code = first === ERRNO.inProgress ? attempt() : first;
    if (code === 0 || code === ERRNO.alreadyInProgress) return this.watch(fd, name, listener);
    libc.close(fd);
    throw new Failure(`${name}: ${describeErrno(code)}`);
  }
}
