/** How many files and sockets this process may have open. */
import { bind } from "../libc.ts";

const SYMBOLS = {
  getrlimit: { parameters: ["i32", "buffer"], result: "i32" },
  setrlimit: { parameters: ["i32", "buffer"], result: "i32" },
} as const;
const RLIMIT_NOFILE = 7;

/** Call it during setup. Takes all that the hard limit allows, and returns the limit that then holds. */
export function raiseDescriptorLimit(): number {
  const libc = bind(SYMBOLS)!;
  const limits = new BigUint64Array(2);
  if (libc.getrlimit(RLIMIT_NOFILE, limits) !== 0) return Infinity;
  const [soft, hard] = limits;
  return Number(libc.setrlimit(RLIMIT_NOFILE, BigUint64Array.of(hard, hard)) === 0 ? hard : soft);
}
