/** What a `restrict` line takes away. The bits are classic's, which ntpq shows. */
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
  flake: 0x2000,
  nomrulist: 0x4000,
  fuzz: 0x8000,
} as const;

export function flagNames(flags: number): string[] {
  return Object.entries(RESTRICT).filter(([, bit]) => flags & bit).map(([name]) => name);
}
