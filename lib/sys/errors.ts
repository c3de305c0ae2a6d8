import { Failure } from "../failure.ts";

/** The system's own words for an error, without the runtime's additions. Anything else is a bug, and is thrown on. */
export function systemCause(error: unknown): string {
  if (error instanceof Deno.errors.NotCapable) return "not allowed by this command's sandbox";
  const cause = error instanceof Error ? /^(.*?) \(os error \d+\)/.exec(error.message)?.[1] : undefined;
  if (cause) return cause;
  if (error instanceof Error && (error.name in Deno.errors || "code" in error || /NUL byte/i.test(error.message))) {
    return error.message;
  }
  throw error;
}

/** Runs a system call, turning its error into a failure that names `thing`. */
export function attempt<T>(thing: string, call: () => T): T {
  try {
    return call();
  } catch (error) {
    throw error instanceof Failure ? error : new Failure(`${thing}: ${systemCause(error)}`);
  }
}

/** The same, where a missing file is an ordinary outcome. */
export function unlessMissing<T>(path: string, call: () => T): T | undefined {
  return attempt(path, () => {
    try {
      return call();
    } catch (error) {
      if (error instanceof Deno.errors.NotFound || error instanceof Deno.errors.NotADirectory) return undefined;
      throw error;
    }
  });
}
