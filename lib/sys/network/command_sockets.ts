/** The daemon's sockets for chronyc: a UDP port, and a Unix socket that only root and the daemon's user can reach. */
import { dirname } from "npm:deno-std@1.4.0/path/posix/dirname.js";
import { Failure } from "../../base/failure.ts";
import { type Endpoint, familyOf, formatEndpoint } from "../../base/net/address.ts";
import { viewOf } from "../../base/text/bytes.ts";
import { attempt, describeErrno, ERRNO } from "../errors.ts";
import { discard, entryAt } from "../files/files.ts";
import { bind, type Bound, cString, NONBLOCK_CLOEXEC } from "../libc.ts";
import type { Poller } from "../poller.ts";
import type { Account } from "../process/identity.ts";
import { atExit } from "../process/process.ts";
import { IP_FREEBIND, IPV6_V6ONLY, OPTIONS } from "./server_sockets.ts";
import { ADDRESS_FAMILY, AF_UNIX, requireUnixSockaddr, SOCK_DGRAM, sockaddrAddress } from "./sockaddr.ts";
import { messageBuffer, MSGHDR, type SocketCalls } from "./socket_calls.ts";

const SYMBOLS = {
  sendmsg: { parameters: ["i32", "buffer", "i32"], result: "i32" },
  umask: { parameters: ["u32"], result: "u32" },
  lchown: { parameters: ["buffer", "u32", "u32"], result: "i32" },
} as const;

/** Where the parts of one message lie, after its `msghdr`. */
const AT = { vector: 64, name: 80, control: 208, payload: 272, end: 1296 };
/** So that a flood of requests cannot keep the time from being served. */
const REQUESTS_PER_TURN = 16;
/** chronyd gives its socket up if others may enter the folder. */
const FOLDER_MODE = 0o750;

/** Another daemon has that socket. */
export class Taken extends Failure {}

/** `from` is left out for the Unix socket. Undefined for silence. */
export type Answerer = (request: Uint8Array, from?: string) => Uint8Array | undefined;

/** Make it, and open its sockets, during setup. */
export class CommandSockets {
  #libc: Bound<typeof SYMBOLS> = bind(SYMBOLS)!;
  #message = messageBuffer(AT);
  #opened: { fd: number; isUnix: boolean }[] = [];

  constructor(private calls: SocketCalls) {}

  /** On a machine without that family, it does nothing. */
  openPort(endpoint: Endpoint): void {
    const { calls } = this;
    const family = familyOf(endpoint.address);
    const fd = calls.libc.socket(ADDRESS_FAMILY[family], SOCK_DGRAM | NONBLOCK_CLOEXEC, 0);
    if (fd < 0 && calls.errno() === ERRNO.noSuchFamily) return;
    for (const option of [OPTIONS[family].destination, IP_FREEBIND, IPV6_V6ONLY]) calls.setOption(fd, option, 1);
    if (!calls.attach("bind", fd, endpoint)) throw this.#refusal(fd, formatEndpoint(endpoint));
    this.#opened.push({ fd, isUnix: false });
  }

  openSocket(path: string, owner?: Account): void {
    const { calls: { libc } } = this;
    const address = requireUnixSockaddr(path);
    const folder = dirname(path);
    const isFolderOurs = this.#makeFolder(folder, owner);
    if (entryAt(path)?.isSocket && !this.#isHeard(address)) discard(path);
    const fd = libc.socket(AF_UNIX, SOCK_DGRAM | NONBLOCK_CLOEXEC, 0);
    const mask = this.#libc.umask(0o077);
    const failure = libc.bind(fd, address, address.length) === 0 ? undefined : this.#refusal(fd, path);
    this.#libc.umask(mask);
    if (failure) throw failure;
    if (owner) this.#libc.lchown(cString(path), owner.uid, owner.gid);
    atExit(() => {
      discard(path);
      // chronyd would give its socket up, if the folder's owner weren't its own user.
      if (isFolderOurs) discard(folder);
    });
    this.#opened.push({ fd, isUnix: true });
  }

  serve(poller: Poller, answer: Answerer): void {
    for (const { fd, isUnix } of this.#opened) poller.watch(fd, () => this.#takeTurn(fd, isUnix, answer));
  }

  /** Says whether it had to. */
  #makeFolder(folder: string, owner?: Account): boolean {
    if (entryAt(folder)) return false;
    attempt(folder, () => Deno.mkdirSync(folder, { recursive: true, mode: FOLDER_MODE }));
    if (owner) this.#libc.lchown(cString(folder), owner.uid, owner.gid);
    return true;
  }

  #isHeard(address: Uint8Array<ArrayBuffer>): boolean {
    const { libc } = this.calls;
    const fd = libc.socket(AF_UNIX, SOCK_DGRAM | NONBLOCK_CLOEXEC, 0);
    const isHeard = libc.connect(fd, address, address.length) === 0;
    libc.close(fd);
    return isHeard;
  }

  #refusal(fd: number, where: string): Failure {
    const code = this.calls.errno();
    this.calls.libc.close(fd);
    const message = `cannot answer chronyc on ${where}: ${describeErrno(code)}`;
    return code === ERRNO.inUse ? new Taken(message) : new Failure(message);
  }

  /** A reply keeps the request's name and control data, and so goes back from the address that was asked. */
  #takeTurn(fd: number, isUnix: boolean, answer: Answerer): void {
    const message = this.#message;
    const view = viewOf(message);
    for (let turn = 0; turn < REQUESTS_PER_TURN; turn++) {
      view.setUint32(MSGHDR.nameLength, AT.control - AT.name, true);
      view.setUint32(MSGHDR.controlLength, isUnix ? 0 : AT.payload - AT.control, true);
      view.setUint32(AT.vector + 8, AT.end - AT.payload, true);
      const length = this.calls.libc.recvmsg(fd, message, 0);
      if (length < 0) return;
      const name = message.subarray(AT.name, AT.name + view.getUint32(MSGHDR.nameLength, true));
      const reply = answer(message.slice(AT.payload, AT.payload + length), isUnix ? undefined : sockaddrAddress(name));
      if (!reply) continue;
      message.set(reply, AT.payload);
      view.setUint32(AT.vector + 8, reply.length, true);
      this.#libc.sendmsg(fd, message, 0);
    }
  }
}
