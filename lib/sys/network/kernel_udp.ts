/**
 * UDP through Linux's own calls, for two things that Deno's sockets lack: being connected, so that a closed port is
 * reported at once, and the kernel's send and receive times.
 */
import { type Endpoint, familyOf, WILDCARD } from "../../base/net/address.ts";
import { type Connect, type Link, type Listener, Unreachable } from "../../base/net/network.ts";
import { NEVER, type Timestamp } from "../../base/time/timestamp.ts";
import { systemClock } from "../clock/clock.ts";
import { describeErrno } from "../errors.ts";
import { NONBLOCK_CLOEXEC } from "../libc.ts";
import { Poller } from "../poller.ts";
import { ADDRESS_FAMILY, SOCK_DGRAM } from "./sockaddr.ts";
import { EAGAIN, MSG_ERRQUEUE, SO_RCVBUF, SO_REUSEADDR, SO_TIMESTAMPING, SocketCalls } from "./socket_calls.ts";

/** TX_SOFTWARE, RX_SOFTWARE, SOFTWARE and OPT_TSONLY. */
const SOFTWARE_TIMESTAMPS = 0x2 | 0x8 | 0x10 | 0x800;
/** Room for the longest reply, which comes as one burst of fragments. */
const RECEIVE_BUFFER_BYTES = 1 << 20;
/** So that a flood on one socket cannot starve the timers. */
const DATAGRAMS_PER_TURN = 256;

class KernelLink implements Link {
  #fd: number;
  #closed = false;
  #sentAt = NEVER;
  /** Why the socket is of no use. It is reported at each send. */
  #fault?: Unreachable;

  constructor(
    private calls: SocketCalls,
    private poller: Poller,
    private listener: Listener,
    to: Endpoint,
    local: Partial<Endpoint>,
  ) {
    this.#fd = calls.libc.socket(ADDRESS_FAMILY[familyOf(to.address)], SOCK_DGRAM | NONBLOCK_CLOEXEC, 0);
    this.#fault = this.#fd < 0 ? this.#lastError() : this.#connect(to, local);
  }

  send(bytes: Uint8Array): void {
    if (this.#fault) return this.#report(this.#fault);
    if (!this.listener.timed) return this.#transmit(bytes);
    this.#collectSendTimes();
    // The kernel wakes whoever watches the socket between stamping a datagram and sending it, which takes 2 us.
    this.poller.whileUnwatched(this.#fd, () => {
      this.#sentAt = systemClock.now();
      this.#transmit(bytes);
    });
  }

  sentAt(): Timestamp {
    this.#collectSendTimes();
    return this.#sentAt;
  }

  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    this.poller.forget(this.#fd);
    if (this.#fd >= 0) this.calls.libc.close(this.#fd);
  }

  #connect(to: Endpoint, { address, port = 0 }: Partial<Endpoint>): Unreachable | undefined {
    const { calls } = this;
    // Where either is refused, the defaults serve: times are then read in user space.
    calls.setOption(this.#fd, SO_RCVBUF, RECEIVE_BUFFER_BYTES);
    if (this.listener.timed) calls.setOption(this.#fd, SO_TIMESTAMPING, SOFTWARE_TIMESTAMPS);
    if (port) calls.setOption(this.#fd, SO_REUSEADDR, 1);
    const local = { address: address ?? WILDCARD[familyOf(to.address)], port };
    if ((port || address) && !calls.attach("bind", this.#fd, local)) {
      return new Unreachable(`cannot send from ${port ? `port ${port}` : address}: ${this.#lastError().message}`);
    }
    const ready = calls.attach("connect", this.#fd, to) && this.poller.watch(this.#fd, () => this.#read());
    return ready ? undefined : this.#lastError();
  }

  #transmit(bytes: Uint8Array): void {
    // A full buffer is a lost datagram like any other.
    if (!this.calls.send(this.#fd, bytes) && this.calls.errno() !== EAGAIN) this.#report(this.#lastError());
  }

  #collectSendTimes(): void {
    if (!this.listener.timed || this.#closed) return;
    while (this.calls.receive(this.#fd, MSG_ERRQUEUE)) this.#sentAt = this.calls.lastTime ?? this.#sentAt;
  }

  #read(): void {
    this.#collectSendTimes();
    for (let turn = 0; turn < DATAGRAMS_PER_TURN && !this.#closed; turn++) {
      const bytes = this.calls.receive(this.#fd);
      if (!bytes) {
        if (this.calls.errno() !== EAGAIN) this.#report(this.#lastError());
        return;
      }
      const receivedAt = this.listener.timed ? this.calls.lastTime ?? systemClock.now() : NEVER;
      this.listener.datagram({ bytes, receivedAt });
    }
  }

  #lastError(): Unreachable {
    return new Unreachable(describeErrno(this.calls.errno()));
  }

  #report(error: Unreachable): void {
    queueMicrotask(() => {
      if (!this.#closed) this.listener.unreachable(error);
    });
  }
}

/** Undefined where these calls are not to be had. */
export function openKernelUdp(localPort?: number): Connect | undefined {
  const calls = SocketCalls.open();
  const poller = calls && Poller.open();
  return poller &&
    ((to, listener, from) => new KernelLink(calls, poller, listener, to, { address: from, port: localPort }));
}

/**
 * The kernel times arrivals only while some socket wants that, and begins a moment after it is asked. A near server's
 * reply would come sooner than that, on a host whose only such sockets live for one request. So one stays open.
 */
export function keepTimingArrivals(calls: SocketCalls): void {
  const fd = calls.libc.socket(ADDRESS_FAMILY[4], SOCK_DGRAM | NONBLOCK_CLOEXEC, 0);
  calls.setOption(fd, SO_TIMESTAMPING, SOFTWARE_TIMESTAMPS);
}
