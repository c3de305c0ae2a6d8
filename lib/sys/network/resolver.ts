/** Name lookups through libc, so that /etc/hosts and nsswitch.conf count; through DNS alone where there is no libc. */
import { Failure } from "../../base/failure.ts";
import { limiter } from "../../base/limiter.ts";
import type { Logger } from "../../base/log/logger.ts";
import { addressBytes, type Family } from "../../base/net/address.ts";
import type { Resolver } from "../../base/net/network.ts";
import { fixedBuffer, latin1, viewOf } from "../../base/text/bytes.ts";
import { bind, type Bound, cString, isMacos } from "../libc.ts";
import { Memory } from "../memory.ts";
import { ADDRESS_FAMILY, encodeSockaddr, SOCK_DGRAM, sockaddrAddress } from "./sockaddr.ts";

const SYMBOLS = {
  getaddrinfo: { parameters: ["buffer", "usize", "buffer", "buffer"], result: "i32", nonblocking: true },
  getnameinfo: {
    parameters: ["buffer", "u32", "buffer", "u32", "usize", "u32", "i32"],
    result: "i32",
    nonblocking: true,
  },
  freeaddrinfo: { parameters: ["usize"], result: "void" },
} as const;

const ADDRINFO = { bytes: 48, family: 4, socketType: 8, addressLength: 16, address: isMacos ? 32 : 24, next: 40 };
/** Deno has 32 threads for blocking calls, and the wait for datagrams must always find one free. */
const CONCURRENT_LOOKUPS = 28;
/** Fewer, because these are the ones that hang, and they must not keep a host's own name waiting. */
const REVERSE_LOOKUPS = 20;
const EAI_AGAIN = isMacos ? 2 : -3;
const NI_NAMEREQD = isMacos ? 4 : 8;

function notFound(name: string, family?: Family): Failure {
  return new Failure(`${name}: Name or service not known${family ? ` for IPv${family}` : ""}`);
}

function libcResolver(libc: Bound<typeof SYMBOLS>): Resolver {
  const memory = new Memory();
  // A call on another thread doesn't keep its buffers from being collected.
  const inUse = new Set<Uint8Array[]>();
  const [inTurn, inReverseTurn] = [limiter(CONCURRENT_LOOKUPS), limiter(REVERSE_LOOKUPS)];
  const holding = (buffers: Uint8Array[], call: () => Promise<number>): Promise<number> => {
    inUse.add(buffers);
    return inTurn(call).finally(() => inUse.delete(buffers));
  };
  return {
    async addresses(name, family) {
      const [node, hints, result] = [cString(name), fixedBuffer(ADDRINFO.bytes), fixedBuffer(8)];
      viewOf(hints).setInt32(ADDRINFO.family, family ? ADDRESS_FAMILY[family] : 0, true);
      viewOf(hints).setInt32(ADDRINFO.socketType, SOCK_DGRAM, true);
      const status = await holding([node, hints, result], () => libc.getaddrinfo(node, 0n, hints, result));
      if (status === EAI_AGAIN) throw new Failure(`${name}: Temporary failure in name resolution`);
      if (status !== 0) throw notFound(name, family);
      const list = viewOf(result).getBigUint64(0, true);
      const addresses: string[] = [];
      for (let pointer = list; pointer !== 0n;) {
        const entry = memory.view(pointer, ADDRINFO.bytes);
        const length = entry.getUint32(ADDRINFO.addressLength, true);
        addresses.push(sockaddrAddress(memory.read(entry.getBigUint64(ADDRINFO.address, true), length)));
        pointer = entry.getBigUint64(ADDRINFO.next, true);
      }
      libc.freeaddrinfo(list);
      return addresses;
    },
    async name(address) {
      const [sockaddr, name] = [encodeSockaddr({ address, port: 0 }), fixedBuffer(256)];
      const call = (): Promise<number> =>
        libc.getnameinfo(sockaddr, sockaddr.length, name, name.length, 0n, 0, NI_NAMEREQD);
      return await inReverseTurn(() => holding([sockaddr, name], call)) === 0 ? latin1(name).split("\0")[0] : undefined;
    },
  };
}

const dnsResolver: Resolver = {
  async addresses(name, family) {
    const types = family ? [family === 4 ? "A" : "AAAA"] as const : ["A", "AAAA"] as const;
    const addresses = (await Promise.all(types.map((type) => Deno.resolveDns(name, type).catch(() => [])))).flat();
    if (addresses.length === 0) throw notFound(name, family);
    return addresses;
  },
  async name(address) {
    const bytes = addressBytes(address)!;
    const labels = bytes.length === 4 ? ["in-addr", ...bytes] : ["ip6", ...bytes.toHex()];
    const names = await Deno.resolveDns(`${labels.reverse().join(".")}.arpa.`, "PTR").catch(() => []);
    return names[0]?.replace(/\.$/, "");
  },
};

export function openResolver(log: Logger): Resolver {
  const libc = bind(SYMBOLS);
  const resolver = libc ? libcResolver(libc) : dnsResolver;
  return {
    async addresses(name, family) {
      const addresses = await resolver.addresses(name, family);
      log.write("dns", "debug", `${name} is ${addresses.join(", ")}`);
      return addresses;
    },
    async name(address) {
      const name = await resolver.name(address);
      log.write("dns", "debug", `${address} ${name ? `is ${name}` : "has no name"}`);
      return name;
    },
  };
}
