export const EXIT = { success: 0, failure: 1, noInput: 66, bug: 70 } as const;

/** Something that the user can put right. Any other error that reaches the top is a bug. */
export class Failure extends Error {
  constructor(message: string, readonly status: number = EXIT.failure) {
    super(message);
  }
}

/** For `catch` blocks that go on after a failure, so that they never swallow a bug. */
export function asFailure(error: unknown): Failure {
  if (error instanceof Failure) return error;
  throw error;
}

/** Puts `place`, such as `FILE:LINE`, in front of the message of any failure in `work`. */
export function at<T>(place: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    const { message, status } = asFailure(error);
    throw new Failure(`${place}: ${message}`, status);
  }
}

/** For `.catch`: gives `fallback` in place of a failure, and never swallows a bug. */
export function orElse<T>(fallback: T): (error: unknown) => T {
  return (error) => {
    asFailure(error);
    return fallback;
  };
}

/** Gives a failure in `work` as its result. */
export function orFailure<T>(work: () => T): T | Failure {
  try {
    return work();
  } catch (error) {
    return asFailure(error);
  }
}
