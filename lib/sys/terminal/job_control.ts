/** Gives the terminal back as it was whenever the process stops or ends, and takes it again after `fg`. */
import { fixedBuffer } from "../../base/text/bytes.ts";
import { bind, type Bound, isMacos } from "../libc.ts";
import { atExit, onSignal, OWN_PROCESS_GROUP, pid } from "../process/process.ts";

export interface TerminalUse {
  take(): void;
  release(): void;
}

const SYMBOLS = {
  kill: { parameters: ["i32", "i32"], result: "i32" },
  sigaction: { parameters: ["i32", "buffer", "buffer"], result: "i32" },
} as const;
const SIGTSTP = isMacos ? 18 : 20;
const SIGACTION_BYTES = 152;

const uses = new Set<TerminalUse>();
let libc: Bound<typeof SYMBOLS> | undefined;

/** Takes the terminal now. Returns the function that releases it for good, which an exit also does. */
export function holdTerminal(use: TerminalUse): () => void {
  const forget = atExit(() => use.release());
  uses.add(use);
  use.take();
  return () => {
    forget();
    uses.delete(use);
    use.release();
  };
}

/** Returns once the process has been continued. */
function stop(target: number): void {
  if (!libc) return;
  for (const use of [...uses].reverse()) use.release();
  const [defaultAction, ourAction] = [fixedBuffer(SIGACTION_BYTES), fixedBuffer(SIGACTION_BYTES)];
  libc.sigaction(SIGTSTP, defaultAction, ourAction);
  libc.kill(target, SIGTSTP);
  libc.sigaction(SIGTSTP, ourAction, null);
  for (const use of uses) use.take();
}

/** What Ctrl-Z would have done, had the terminal not been raw. */
export function suspendJob(): void {
  stop(OWN_PROCESS_GROUP);
}

/** Call it during setup. */
export function prepareJobControl(): void {
  if (libc) return;
  libc = bind(SYMBOLS);
  if (libc) onSignal("SIGTSTP", () => stop(pid));
}
