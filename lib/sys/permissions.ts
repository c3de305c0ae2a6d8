/** Rights are given up in two stages, as OpenBSD programs do with `pledge`. Nothing can get one back. */

const ALL_RIGHTS = ["read", "write", "net", "env", "sys", "ffi", "run", "import"] as const;
export type Right = typeof ALL_RIGHTS[number];

/** For presets, key files and logs, and to bind the libc calls that this run needs. */
const SETUP: readonly Right[] = ["read", "write", "env", "sys", "ffi"];

/** `setup` holds from before the arguments are read, and `work` from before the first byte of the network. */
const RIGHTS = {
  "ntpbox": { setup: ["read", "write", "env"], work: ["read", "write"] },
  "ntp-keygen": { setup: SETUP, work: ["read", "write"] },
  "ntp-wait": { setup: [...SETUP, "net"], work: ["net"] },
  "ntpdate": { setup: [...SETUP, "net"], work: ["net"] },
  "ntpq": { setup: [...SETUP, "net"], work: ["net"] },
  "ntptrace": { setup: [...SETUP, "net"], work: ["net"] },
  "sntp": { setup: [...SETUP, "net"], work: ["net"] },
} as const satisfies Record<string, { setup: readonly Right[]; work: readonly Right[] }>;

export type Program = keyof typeof RIGHTS;

const retained = new Set<Right>();

function keepOnly(rights: readonly Right[]): void {
  for (const name of ALL_RIGHTS) if (!rights.includes(name)) Deno.permissions.revokeSync({ name });
}

export function beginSetup(program: Program): void {
  keepOnly(RIGHTS[program].setup);
}

/** Carries rights over from setup into work, for a run that needs them: a log that rotates, say. */
export function retain(...rights: Right[]): void {
  for (const right of rights) retained.add(right);
}

export function beginWork(program: Program): void {
  keepOnly([...RIGHTS[program].work, ...retained]);
}

export function heldRights(): Right[] {
  return ALL_RIGHTS.filter((name) => Deno.permissions.querySync({ name }).state === "granted");
}
