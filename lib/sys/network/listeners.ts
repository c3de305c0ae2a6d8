/** A TCP port and its connections, through libc, since the runtime's sockets cost as much as a TLS handshake. None blocks. */
import { Failure } from "../../base/failure.ts";
import { type Family, WILDCARD } from "../../base/net/address.ts";
import { fixedBuffer } from "../../base/text/bytes.ts";
import { describeErrno, ERRNO } from "../errors.ts";
import { bind, type Bound, NONBLOCK_CLOEXEC } from "../libc.ts";
import { IPV6_V6ONLY } from "./server_sockets.ts";
import { ADDRESS_FAMILY, SOCK_STREAM, SOCKADDR_BYTES, sockaddrAddress } from "./sockaddr.ts";
import { EAGAIN, SO_REUSEADDR, type SocketCalls, type SocketOption } from "./socket_calls.ts";

const SYMBOLS = {
  listen: { parameters: ["i32", "i32"], result: "i32" },
  accept4: { parameters: ["i32", "buffer", "buffer", "i32"], result: "i32" },
  recv: { parameters: ["i32", "buffer", "usize", "i32"], result: "i32" },
} as const;

const SO_SNDBUF: SocketOption = [1, 7];
const MSG_NOSIGNAL = 0x4000;
const BACKLOG = 511;
/** All that a server says fits, with a long chain of certificates, so it never waits to write. */
const SEND_BUFFER_BYTES = 131_072;
/** ENOMEM, ENFILE, EMFILE and ENOBUFS. Any other failure of `accept` is one client's. */
const SHORTAGES = [12, 23, 24, 105];

export interface Connection {
  fd: number;
  from: string;
  to: string;
}

export class Listeners {
  readonly fds: number[] = [];
  /** Why, for each family that the machine has, and that could not be listened on. */
  readonly refusals = new Map<Family, string>();
  #libc: Bound<typeof SYMBOLS> = bind(SYMBOLS)!;
  #chunk = fixedBuffer(4096);
  #name = fixedBuffer(SOCKADDR_BYTES[6]);
  #nameLength = new Uint32Array(new ArrayBuffer(4));

  /** Make it during setup. */
  constructor(private calls: SocketCalls, port: number, family?: Family) {
    for (const each of family ? [family] : [4, 6] as const) {
      const fd = this.#listen(each, port);
      if (fd >= 0) this.fds.push(fd);
      else if (fd !== -ERRNO.noSuchFamily || family) this.refusals.set(each, describeErrno(-fd));
    }
  }

  /** For want of descriptors or memory, it would fail again at once. */
  accept(listener: number): Connection | "shortage" | undefined {
    this.#nameLength[0] = this.#name.length;
    const fd = this.#libc.accept4(listener, this.#name, this.#nameLength, NONBLOCK_CLOEXEC);
    if (fd < 0) return SHORTAGES.includes(this.calls.errno()) ? "shortage" : undefined;
    const from = sockaddrAddress(this.#name.subarray(0, this.#nameLength[0]));
    return { fd, from, to: this.calls.localAddress(fd) ?? WILDCARD[4] };
  }

  /** They are good until the next call. Empty once the other end has closed, and undefined if nothing has come. */
  receive({ fd }: Connection): Uint8Array | undefined {
    const count = this.#libc.recv(fd, this.#chunk, BigInt(this.#chunk.length), 0);
    if (count >= 0) return this.#chunk.subarray(0, count);
    const code = this.calls.errno();
    if (code !== EAGAIN) throw new Failure(describeErrno(code));
  }

  /** If it fails, the client goes without, and the connection ends by itself. */
  send({ fd }: Connection, bytes: Uint8Array): void {
    if (bytes.length > 0) {
      this.calls.libc.send(fd, bytes as Uint8Array<ArrayBuffer>, BigInt(bytes.length), MSG_NOSIGNAL);
    }
  }

  close({ fd }: Connection): void {
    this.calls.libc.close(fd);
  }

  /** The descriptor, or the error's number made negative. */
  #listen(family: Family, port: number): number {
    const { calls } = this;
    const fd = calls.libc.socket(ADDRESS_FAMILY[family], SOCK_STREAM | NONBLOCK_CLOEXEC, 0);
    if (fd < 0) return -calls.errno();
    if (family === 6) calls.setOption(fd, IPV6_V6ONLY, 1);
    calls.setOption(fd, SO_REUSEADDR, 1);
    calls.setOption(fd, SO_SNDBUF, SEND_BUFFER_BYTES);
    if (calls.attach("bind", fd, { address: WILDCARD[family], port }) && this.#libc.listen(fd, BACKLOG) === 0) {
      return fd;
    }
    const code = calls.errno();
    calls.libc.close(fd);
    return -code;
  }
}
