/** Mode 7's structures, one to a row, as classic 4.2.8p18 lays them out. */

/**
 * A row lists `NAME:TYPE`, where the type is `u32` if left out, `*N` makes a list, and `_` is a gap. A field named
 * `v6` says that each address is the later field of the same name and a 6. Older daemons end before it.
 */
export const STRUCTURES = {
  peerList: "addr:ip4 port:u16 hmode:u8 flags:u8 v6:flag _ addr6:ip6",
  peerSummary:
    "dstadr:ip4 srcadr:ip4 srcport:u16 stratum:u8 hpoll:i8 ppoll:i8 reach:u8 flags:u8 hmode:u8 delay:short " +
    "offset:long dispersion:ushort v6:flag _ dstadr6:ip6 srcadr6:ip6",
  peer:
    "dstadr:ip4 srcadr:ip4 srcport:u16 flags:u8 leap:u8 hmode:u8 pmode:u8 stratum:u8 ppoll:u8 hpoll:u8 precision:i8 " +
    "version:u8 _:u8 reach:u8 unreach:u8 _:u8 ttl:u8 flash:le16 associd:u16 keyid:le32 _ refid:ip4 timer rootdelay:short " +
    "rootdisp:ushort reftime:time org:time rec:time xmt:time filtdelay:short*8 filtoffset:long*8 order:u8*8 delay:short " +
    "dispersion:ushort offset:long jitter:ushort _:u32*7 bdelay:short v6:flag _ dstadr6:ip6 srcadr6:ip6",
  peerCounts:
    "dstadr:ip4 srcadr:ip4 srcport:u16 flags:u16 _ timerec timer timereach sent _ received _ badauth bogusorg " +
    "oldpkt _ _ seldisp selbroken _ candidate:u8 _:u8*3 v6:flag _ dstadr6:ip6 srcadr6:ip6",
  loop: "offset:long frequency:long compliance:i32 watchdog",
  system:
    "peeradr:ip4 peermode:u8 leap:u8 stratum:u8 precision:i8 rootdelay:short rootdisp:ushort refid:ip4 reftime:time " +
    "_ flags:u8 _:u8*3 bcastdelay:short sys_jitter:short authdelay:long clk_wander:ushort v6:flag _ peeradr6:ip6",
  packetCounts:
    "ss_uptime ss_reset ss_restricted ss_oldver ss_thisver ss_declined ss_badformat ss_processed ss_badauth " +
    "ss_received ss_limited",
  memory: "reset total:u16 free:u16 lookups allocations demobilizations hash:u8*128",
  io:
    "iostats_reset total_rbuf:u16 free_rbuf:u16 used_rbuf:u16 rbuf_lowater:u16 io_dropped io_ignored io_received io_sent " +
    "io_sendfailed io_wakeups io_goodwakeups",
  timer: "timerstats_reset alarms timer_overruns timer_xmts",
  keys: "authreset authkeys authfreek authklookups authknotfound authencrypts authdecrypts authkexpired authkuncached",
  control:
    "reset ss_numctlreq bad responses fragments errors tooShort inputResponses inputFragments inputErrors badOffset " +
    "badVersion dataTooShort badOpcode async",
  restriction: "addr:ip4 mask:ip4 count flags:u16 matchFlags:u16 v6:flag _ addr6:ip6 mask6:ip6",
  client:
    "average last restrictions count addr:ip4 local:ip4 _ port:u16 mode:u8 version:u8 v6:flag _ addr6:ip6 local6:ip6",
  oldClient: "average last restrictions count addr:ip4 port:u16 mode:u8 version:u8 v6:flag _ addr6:ip6",
  trap:
    "local:ip4 addr:ip4 port:u16 sequence:u16 lastSet:i32 firstSet:i32 resets:i32 flags v6:flag local6:ip6 addr6:ip6",
  clock: "addr:ip4 type:u8 flags:u8 lastEvent:u8 status:u8 poll noreply badformat baddata running fudgetime1:long " +
    "fudgetime2:long stratum:i32 refid:ip4",
  clockDebugging: "addr:ip4 valueCount:u8 timeCount:u8 signedValues:u16 signedTimes values:u32*16 times:time*32",
  kernel: "offset:i32 frequency:short maxerror esterror status:u16 shift:u16 constant:i32 precision tolerance:short " +
    "ppsfreq:short jitter stabil:short jitcnt calcnt errcnt stbcnt",
  interface:
    "addr:either bcast:either mask:either v6:flag name:text flags ttl groups received sent unsent uptime scope _ " +
    "number peers _:u16 ignored:u8 action:u8 _",

  newPeer:
    "addr:ip4 hmode:u8 version:u8 minpoll:u8 maxpoll:u8 flags:u8 ttl:u8 _:u16 keyid:le32 _:u8*128 v6:flag _ addr6:ip6",
  oldNewPeer: "addr:ip4 hmode:u8 version:u8 minpoll:u8 maxpoll:u8 flags:u8 ttl:u8 _:u16 keyid:le32",
  peerAddress: "addr:ip4 v6:flag addr6:ip6",
  flags: "flags",
  newRestriction: "addr:ip4 mask:ip4 peerLimit:u16 _:u16 _ flags:u16 matchFlags:u16 _ v6:flag addr6:ip6 mask6:ip6",
  newTrap: "local:ip4 addr:ip4 port:u16 _:u16 v6:flag local6:ip6 addr6:ip6",
  /** Both are C's `long`, as a little-endian 64-bit daemon reads it. */
  keyId: "id _",
  trustedKey: "id:le32 _",
  clockAddress: "addr:ip4",
  fudge: "addr:ip4 which time:long value",
};

export type Structure = keyof typeof STRUCTURES;

export const PEER_FLAG = {
  config: 1,
  system_peer: 2,
  burst: 4,
  refclock: 8,
  prefer: 0x10,
  auth: 0x20,
  candidate: 0x40,
  shortlist: 0x80,
  iburst: 0x100,
};
export const MATCH_FLAG = { ntpport: 0x2000, interface: 0x1000, source: 0x4000 };
/** In the order in which they are shown. */
export const RESTRICT_FLAG = {
  ignore: 0x1,
  noserve: 0x2,
  notrust: 0x4,
  noquery: 0x80,
  nomodify: 0x100,
  nopeer: 0x10,
  notrap: 0x200,
  lptrap: 0x400,
  limited: 0x40,
  version: 0x8,
  kod: 0x800,
  flake: 0x2000,
};

export function flagNames(bits: number, table: Readonly<Record<string, number>>): string[] {
  return Object.keys(table).filter((name) => bits & table[name]);
}
