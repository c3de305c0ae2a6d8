/** This process: its name, environment, signals and end. */

const SIGNAL_NUMBERS = { SIGHUP: 1, SIGINT: 2, SIGTERM: 15 };
const cleanups = new Set<() => void>();

export const pid: number = Deno.pid;
/** As `kill` spells it. */
export const OWN_PROCESS_GROUP = 0;

/** A value that isn't valid text counts as unset. */
export function variable(name: string): string | undefined {
  try {
    return Deno.env.get(name);
  } catch (error) {
    if (!(error instanceof Deno.errors.InvalidData)) throw error;
  }
}

export function hostname(): string {
  return Deno.hostname();
}

/** As `uname` has them: `x86_64`, and `Linux/6.1.0`. */
export function machineNames(): { processor: string; system: string } {
  return { processor: Deno.build.arch, system: `Linux/${Deno.osRelease()}` };
}

/** Runs `cleanup` when the process ends through `exit`. Returns the function that calls that off. */
export function atExit(cleanup: () => void): () => void {
  cleanups.add(cleanup);
  return () => {
    cleanups.delete(cleanup);
  };
}

export function exit(status: number): never {
  for (const cleanup of cleanups) {
    cleanups.delete(cleanup);
    cleanup();
  }
  Deno.exit(status);
}

/** Returns the function that stops listening. */
export function onSignal(signal: Deno.Signal, action: () => void): () => void {
  if (Deno.build.os === "windows" && signal !== "SIGINT") return () => {};
  Deno.addSignalListener(signal, action);
  return () => Deno.removeSignalListener(signal, action);
}

/** A container's first process ignores any signal that it doesn't handle, and a dying one runs no cleanup. */
export function exitOnSignals(signals: (keyof typeof SIGNAL_NUMBERS)[] = ["SIGHUP", "SIGINT", "SIGTERM"]): void {
  for (const signal of signals) onSignal(signal, () => exit(128 + SIGNAL_NUMBERS[signal]));
}

/** Catches what is thrown outside the main flow, in a timer or a socket's callback. */
export function onUncaught(action: (error: unknown) => void): void {
  addEventListener("error", (event) => action(event.error));
  addEventListener("unhandledrejection", (event) => action(event.reason));
}

interface NodeProcess {
  argv0: string;
  getBuiltinModule<Module>(name: string): Module;
}

/** Touching it loads the runtime's Node.js layer. A bundle is a script, so this is also its way to a `node:` module. */
export function nodeProcess(): NodeProcess {
  return (globalThis as unknown as { process: NodeProcess }).process;
}
