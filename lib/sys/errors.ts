import { Failure } from "../base/failure.ts";

/** The errors that our own libc calls can meet. Those above 34 are Linux's, and only its own calls give them. */
const ERRNO_TEXT: Record<number, string> = {
  1: "Operation not permitted",
  2: "No such file or directory",
  5: "Input/output error",
  6: "No such device or address",
  11: "Resource temporarily unavailable",
  13: "Permission denied",
  16: "Device or resource busy",
  19: "No such device",
  20: "Not a directory",
  21: "Is a directory",
  22: "Invalid argument",
  24: "Too many open files",
  25: "Inappropriate ioctl for device",
  28: "No space left on device",
  30: "Read-only file system",
  38: "Function not implemented",
  95: "Operation not supported",
  97: "Address family not supported",
  98: "Address already in use",
  99: "Cannot assign requested address",
  101: "Network is unreachable",
  104: "Connection reset by peer",
  111: "Connection refused",
  113: "No route to host",
};

export const ERRNO = {
  notPermitted: 1,
  interrupted: 4,
  denied: 13,
  noSuchFamily: 97,
  inUse: 98,
  refused: 111,
  alreadyInProgress: 114,
  inProgress: 115,
};

export function describeErrno(code: number): string {
  return ERRNO_TEXT[code] ?? `system error ${code}`;
}

/** The system's own words for an error, without the runtime's additions. Anything else is a bug, and is thrown on. */
export function systemCause(error: unknown): string {
  if (error instanceof Deno.errors.NotCapable) {
    return /all access/.test(error.message)
      ? "the sandbox keeps this out of /dev, /proc and /sys; use another folder, such as one in /run"
      : "not allowed by this command's sandbox";
  }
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
