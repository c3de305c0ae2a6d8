/** The sockets on the daemon's port, which follow the machine's addresses. */
import { Failure } from "../../base/failure.ts";
import {
  addressBytes,
  type Endpoint,
  type Family,
  familyOf,
  formatEndpoint,
  isLoopback,
  isMulticast,
  isUnspecified,
  WILDCARD,
} from "../../base/net/address.ts";
import { concat } from "../../base/text/bytes.ts";
import type { Binding } from "../../daemon/server/bindings.ts";
import { describeErrno, ERRNO } from "../errors.ts";
import { NONBLOCK_CLOEXEC } from "../libc.ts";
import { IP_PKTINFO, SO_RXQ_OVFL } from "./batch.ts";
import { queryFilter } from "./query_filter.ts";
import { ADDRESS_FAMILY, encodeSockaddr, SOCK_DGRAM } from "./sockaddr.ts";
import { SO_RCVBUF, SO_TIMESTAMPING, type SocketCalls, type SocketOption } from "./socket_calls.ts";

export interface ServerSocket {
  fd: number;
  /** It is a second socket on the address, which takes only loopback's mode 6, so that a flood cannot crowd that out. */
  isForQueries: boolean;
  overflows: number;
}

const SO_BROADCAST: SocketOption = [1, 6];
const SO_REUSEPORT: SocketOption = [1, 15];
const SO_ATTACH_REUSEPORT_CBPF: SocketOption = [1, 51];
/** A new IPv6 address cannot otherwise be bound until it is known to be unique. */
export const IP_FREEBIND: SocketOption = [0, 15];
/** A reply that may not be fragmented needs no IP ID, whose making is a twentieth of the work. */
const IP_MTU_DISCOVER: SocketOption = [0, 10];
const NEVER_FRAGMENT = 3;
export const IPV6_V6ONLY: SocketOption = [41, 26];
export const OPTIONS: Record<Family, Record<"destination" | "trafficClass" | "hops" | "join", SocketOption>> = {
  4: { destination: IP_PKTINFO, trafficClass: [0, 1], hops: [0, 33], join: [0, 35] },
  6: { destination: [41, 49], trafficClass: [41, 67], hops: [41, 18], join: [41, 20] },
};
/** RX_SOFTWARE, SOFTWARE and OPT_TSONLY. A reply asks for its own time if it wants one. */
const RECEIVE_TIMES = 0x8 | 0x10 | 0x800;
const RECEIVE_BUFFER_BYTES = 1 << 20;

function refusal(endpoint: Endpoint, code: number): Failure {
  const hints: Record<number, string> = {
    [ERRNO.inUse]:
      "; another time daemon, such as ntpd or chronyd, is running; stop it first, or give --port 0 to keep time without serving",
    [ERRNO.denied]:
      "; this needs root or the CAP_NET_BIND_SERVICE capability, or another --port, or --port 0 to serve nobody",
  };
  return new Failure(`cannot listen on ${formatEndpoint(endpoint)}: ${describeErrno(code)}${hints[code] ?? ""}`);
}

export class ServerSockets {
  #bound = new Map<string, { binding: Binding; sockets: ServerSocket[] }>();
  #filters = { 4: queryFilter(4), 6: queryFilter(6) };

  /** Call it during setup. */
  constructor(private calls: SocketCalls, private port: number) {}

  get all(): ServerSocket[] {
    return [...this.#bound.values()].flatMap(({ sockets }) => sockets);
  }

  /** Returns why, for each address that could not be bound. */
  reconcile(bindings: readonly Binding[], dscp: number): Failure[] {
    const wanted = new Set(bindings.map(({ address }) => address));
    for (const [address, { sockets }] of this.#bound) {
      if (wanted.has(address)) continue;
      for (const { fd } of sockets) this.calls.libc.close(fd);
      this.#bound.delete(address);
    }
    return bindings.flatMap((binding) => {
      const sockets = this.#bound.get(binding.address)?.sockets ?? this.#open(binding.address);
      if (sockets instanceof Failure) return [sockets];
      this.#bound.set(binding.address, { binding, sockets });
      if (sockets.length > 0) this.#configure(sockets[0].fd, binding, dscp);
      return [];
    });
  }

  /** The socket that gets what is sent to that address of ours. */
  covering(address: string): ServerSocket | undefined {
    return (this.#bound.get(address) ?? this.#bound.get(WILDCARD[familyOf(address)]))?.sockets[0];
  }

  /** Says why it couldn't. */
  send(to: Endpoint, bytes: Uint8Array, hops?: number): string | undefined {
    const { calls } = this;
    const family = familyOf(to.address);
    const fd = this.#senderFor(to.address)?.fd;
    if (fd === undefined) return `the daemon listens on no IPv${family} address that leads there`;
    if (hops !== undefined) calls.setOption(fd, OPTIONS[family].hops, hops);
    // Only for the moment, so that no forged request can draw a reply to everyone.
    calls.setOption(fd, SO_BROADCAST, 1);
    const cause = calls.sendTo(fd, bytes, encodeSockaddr(to)) ? undefined : describeErrno(calls.errno());
    calls.setOption(fd, SO_BROADCAST, 0);
    return cause;
  }

  #senderFor(to: string): ServerSocket | undefined {
    const able = [...this.#bound.values()].filter(({ binding: { address } }) =>
      familyOf(address) === familyOf(to) && !isMulticast(address)
    );
    const chosen = able.find(({ binding }) => binding.broadcasts.includes(to)) ??
      able.find(({ binding }) => isUnspecified(binding.address) || isLoopback(binding.address) === isLoopback(to));
    return chosen?.sockets[0];
  }

  /** None on a machine without that family. */
  #open(address: string): ServerSocket[] | Failure {
    const { calls } = this;
    const endpoint = { address, port: this.port };
    // Bound alone, it fails if anyone else has the port. Only then is the port opened to a second socket.
    const fd = this.#bind(endpoint, false);
    if (fd < 0) return -fd === ERRNO.noSuchFamily ? [] : refusal(endpoint, -fd);
    const main = { fd, isForQueries: false, overflows: 0 };
    if (!isUnspecified(address) && !isLoopback(address)) return [main];
    calls.setOption(fd, SO_REUSEPORT, 1);
    const second = this.#bind(endpoint, true);
    if (second >= 0 && calls.setOption(fd, SO_ATTACH_REUSEPORT_CBPF, this.#filters[familyOf(address)].description)) {
      return [main, { fd: second, isForQueries: true, overflows: 0 }];
    }
    calls.libc.close(second);
    calls.setOption(fd, SO_REUSEPORT, 0);
    return [main];
  }

  /** The descriptor, or the error's number made negative. */
  #bind(endpoint: Endpoint, isShared: boolean): number {
    const { calls } = this;
    const family = familyOf(endpoint.address);
    const fd = calls.libc.socket(ADDRESS_FAMILY[family], SOCK_DGRAM | NONBLOCK_CLOEXEC, 0);
    if (fd < 0) return -calls.errno();
    const switches = [OPTIONS[family].destination, SO_RXQ_OVFL, IP_FREEBIND, ...family === 6 ? [IPV6_V6ONLY] : []];
    for (const option of switches) calls.setOption(fd, option, 1);
    calls.setOption(fd, SO_REUSEPORT, Number(isShared));
    calls.setOption(fd, IP_MTU_DISCOVER, NEVER_FRAGMENT);
    calls.setOption(fd, SO_TIMESTAMPING, RECEIVE_TIMES);
    calls.setOption(fd, SO_RCVBUF, RECEIVE_BUFFER_BYTES);
    if (calls.attach("bind", fd, endpoint)) return fd;
    const code = calls.errno();
    calls.libc.close(fd);
    return -code;
  }

  /** Joining a group again, or on an interface that has no multicast, fails and does no harm. */
  #configure(fd: number, { address, groups }: Binding, dscp: number): void {
    const family = familyOf(address);
    this.calls.setOption(fd, OPTIONS[family].trafficClass, dscp << 2);
    for (const [group, index] of groups) {
      const place = new Uint8Array(new Int32Array(family === 4 ? [0, index] : [index]).buffer);
      this.calls.setOption(fd, OPTIONS[family].join, new Uint8Array(concat(addressBytes(group)!, place)));
    }
  }
}
