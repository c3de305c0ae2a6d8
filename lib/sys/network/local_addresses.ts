/** This machine's addresses, and the kernel's word when they or its routes change. */
import { fixedBuffer, viewOf } from "../../base/text/bytes.ts";
import type { LocalAddress } from "../../daemon/world/world.ts";
import { bind, cString, NONBLOCK_CLOEXEC } from "../libc.ts";
import { Memory } from "../memory.ts";
import type { Poller } from "../poller.ts";
import { ADDRESS_FAMILY, AF_NETLINK, SOCK_RAW, SOCKADDR_BYTES, sockaddrAddress } from "./sockaddr.ts";
import type { SocketCalls } from "./socket_calls.ts";

const SYMBOLS = {
  getifaddrs: { parameters: ["buffer"], result: "i32" },
  freeifaddrs: { parameters: ["usize"], result: "void" },
  if_nametoindex: { parameters: ["buffer"], result: "u32" },
} as const;

const IFADDRS = { bytes: 48, next: 0, name: 8, flags: 16, address: 24, broadcast: 40 };
const IFF = { up: 1, broadcast: 2 };
/** Links, and the addresses and routes of both families. */
const NETLINK_GROUPS = 0x1 | 0x10 | 0x40 | 0x100 | 0x400;
const MESSAGES_PER_TURN = 1024;

function addressAt(memory: Memory, pointer: bigint): string | undefined {
  const number = pointer === 0n ? 0 : memory.view(pointer, 2).getUint16(0, true);
  const family = ([4, 6] as const).find((each) => ADDRESS_FAMILY[each] === number);
  return family && sockaddrAddress(memory.read(pointer, SOCKADDR_BYTES[family]));
}

/** Call it during setup. Where the kernel won't tell, the list is the last one that it gave. */
export function bindLocalAddresses(): () => LocalAddress[] {
  const [libc, memory] = [bind(SYMBOLS)!, new Memory()];
  const describe = (entry: DataView): LocalAddress[] => {
    const flags = entry.getUint32(IFADDRS.flags, true);
    const address = addressAt(memory, entry.getBigUint64(IFADDRS.address, true));
    if (!address || !(flags & IFF.up)) return [];
    const name = memory.text(entry.getBigUint64(IFADDRS.name, true));
    const other = flags & IFF.broadcast ? addressAt(memory, entry.getBigUint64(IFADDRS.broadcast, true)) : undefined;
    const broadcast = other === address ? undefined : other;
    return [{ address, name, index: libc.if_nametoindex(cString(name.split(":")[0])), broadcast }];
  };
  let addresses: LocalAddress[] = [];
  return () => {
    const result = fixedBuffer(8);
    if (libc.getifaddrs(result) !== 0) return addresses;
    const list = viewOf(result).getBigUint64(0, true);
    addresses = [];
    for (let pointer = list; pointer !== 0n;) {
      const entry = memory.view(pointer, IFADDRS.bytes);
      addresses.push(...describe(entry));
      pointer = entry.getBigUint64(IFADDRS.next, true);
    }
    libc.freeifaddrs(list);
    return addresses;
  };
}

/** Says whether it could. */
export function watchNetwork(calls: SocketCalls, poller: Poller, onChange: () => void): boolean {
  const fd = calls.libc.socket(AF_NETLINK, SOCK_RAW | NONBLOCK_CLOEXEC, 0);
  const address = new Uint32Array([AF_NETLINK, 0, NETLINK_GROUPS]);
  return fd >= 0 && calls.libc.bind(fd, address, address.byteLength) === 0 && poller.watch(fd, () => {
    for (let turn = 0; turn < MESSAGES_PER_TURN; turn++) if (!calls.receive(fd)) break;
    onChange();
  });
}
