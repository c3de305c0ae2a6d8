/** What a `restrict` line takes away. The bits but the last are classic's, which ntpq shows. */
export const RESTRICT = {
  ignore: 0x0001,
  noserve: 0x0002,
  notrust: 0x0004,
  version: 0x0008,
  nopeer: 0x0010,
  noepeer: 0x0020,
  limited: 0x0040,
  noquery: 0x0080,
  nomodify: 0x0100,
  notrap: 0x0200,
  lowpriotrap: 0x0400,
  kod: 0x0800,
  mssntp: 0x1000,
  flake: 0x2000,
  nomrulist: 0x4000,
  fuzz: 0x8000,
  noclient: 0x10000,
} as const;

/** In the list of clients, for one whose last request used Autokey. No line can set it. */
export const USES_AUTOKEY = 0x20000;

/** With any of these, an address gets no time. */
export const NOT_SERVED = RESTRICT.ignore | RESTRICT.noserve | RESTRICT.noclient;

export function flagNames(flags: number): string[] {
  return Object.entries(RESTRICT).filter(([, bit]) => flags & bit).map(([name]) => name);
}

/** Why those flags rule a server's reply out, if they do. */
export function restrictionFault(flags: number, isAuthentic: boolean, version: number): string | undefined {
  if (flags & (RESTRICT.ignore | RESTRICT.noserve)) return "a restrict line shuts it out";
  if (flags & RESTRICT.notrust && !isAuthentic) return "restrict notrust wants it authenticated";
  return flags & RESTRICT.version && version < 4 ? "restrict version wants NTPv4 of it" : undefined;
}
