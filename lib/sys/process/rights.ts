/**
 * Rights are given up in two stages, as OpenBSD programs do with `pledge`, and nothing can get one back. Deno guards
 * its own calls. On Linux the kernel guards libc's too, once setup ends.
 */
import { OWN_PROCESS_GROUP, pid } from "./process.ts";
import { type Denial, installFilter } from "./seccomp.ts";
import {
  BYPASS_CALLS,
  CALLS,
  CLOCK_CALLS,
  PROGRAM_CALLS,
  SYSTEM_CALLS,
  TRACING_CALLS,
  UNLINKING_CALLS,
  WRITING_CALLS,
} from "./system_calls.ts";

const DENO_RIGHTS = ["read", "write", "net", "env", "sys", "ffi", "run", "import"] as const;
/** Deno's rights, and three that only the kernel knows: to bind a socket, to use the clock's calls, and to remove a file. */
export type Right = typeof DENO_RIGHTS[number] | "listen" | "clock" | "unlink";

/** For presets, key files and logs, and to bind the libc calls that this run needs. */
const SETUP: readonly Right[] = ["read", "write", "env", "sys", "ffi"];

/** O_WRONLY, O_RDWR, O_CREAT and O_TRUNC. */
const WRITING_FLAGS = 0o1103;
/** Unix, IPv4, IPv6 and netlink. Name lookups use all four. */
const SOCKET_FAMILIES = [1, 2, 10, 16];
/** Streams, datagrams, and the raw type that netlink uses. Not the obsolete one that captures packets. */
const SOCKET_TYPES = { allowed: [1, 2, 3], mask: 0xf };
/** Whatever is the default for the type, and TCP and UDP. A raw IP socket needs another. */
const SOCKET_PROTOCOLS = [0, 6, 17];
/** A filter sees only an address's length. Lookups bind netlink sockets: glibc with 12 bytes, and systemd's modules with 16. */
const NETLINK_ADDRESS_BYTES = [12, 16];
/** The first two type into the user's shell. */
const IOCTL = { TIOCSTI: 0x5412, TIOCLINUX: 0x541c, RTC_SET_TIME: 0x4024700a };

/** It is a list of what is denied, because a list of what is allowed would break with the next libc or NSS module. */
const DENIED_TO_ALL: readonly Denial[] = [
  { calls: Object.values({ ...PROGRAM_CALLS, ...TRACING_CALLS, ...BYPASS_CALLS, ...SYSTEM_CALLS }) },
  { calls: [CALLS.listen] },
  ...Object.values(IOCTL).map((request) => ({ calls: [CALLS.ioctl], when: { argument: 1, is: request } })),
  { calls: [CALLS.kill, CALLS.tgkill], when: { argument: 0, isNoneOf: [OWN_PROCESS_GROUP, pid] } },
  { calls: [CALLS.socket], when: { argument: 0, isNoneOf: SOCKET_FAMILIES } },
  { calls: [CALLS.socket], when: { argument: 1, isNoneOf: SOCKET_TYPES.allowed, mask: SOCKET_TYPES.mask } },
  { calls: [CALLS.socket], when: { argument: 2, isNoneOf: SOCKET_PROTOCOLS } },
];

const DENIED_WITHOUT: readonly (readonly [Right, readonly Denial[]])[] = [
  ["net", [{ calls: [CALLS.socket] }]],
  ["listen", [
    { calls: [CALLS.accept, CALLS.accept4] },
    { calls: [CALLS.bind], when: { argument: 2, isNoneOf: NETLINK_ADDRESS_BYTES } },
  ]],
  ["write", [
    { calls: Object.values(WRITING_CALLS) },
    { calls: [CALLS.open], when: { argument: 1, hasAnyBit: WRITING_FLAGS } },
    { calls: [CALLS.openat], when: { argument: 2, hasAnyBit: WRITING_FLAGS } },
  ]],
  ["unlink", [{ calls: Object.values(UNLINKING_CALLS) }]],
  ["clock", [{ calls: Object.values(CLOCK_CALLS) }]],
];

const held = new Set(DENO_RIGHTS);
const kept = new Set<Right>();

function revokeAllBut(rights: readonly Right[]): void {
  for (const name of held) {
    if (rights.includes(name)) continue;
    Deno.permissions.revokeSync({ name });
    held.delete(name);
  }
}

/** Before the arguments are read. `working` are the rights that every run of the command keeps. */
export function beginSetup(working: readonly Right[]): void {
  retain(...working);
  revokeAllBut([...SETUP, ...working]);
}

/** Carries rights over from setup into work, for a run that needs them: a log that rotates, say. */
export function retain(...rights: Right[]): void {
  for (const right of rights) kept.add(right);
}

/** For a run that needs less than its command usually does. */
export function forgo(...rights: Right[]): void {
  for (const right of rights) kept.delete(right);
}

/** Before the first byte of the network. Says what is left, and why the kernel doesn't enforce that, if it doesn't. */
export function beginWork(): { rights: Right[]; unenforcedBecause?: string } {
  const has = (right: Right): boolean => kept.has(right) || (right === "unlink" && kept.has("write"));
  const denials = DENIED_WITHOUT.flatMap(([right, denied]) => has(right) ? [] : denied);
  const unenforcedBecause = installFilter([...DENIED_TO_ALL, ...denials]);
  revokeAllBut([...kept]);
  return { rights: [...kept].sort(), unenforcedBecause };
}
