import type { Timestamp } from "./timestamp.ts";

export interface Clock {
  now(): Timestamp;
  /** The same time, coarsely, but with its era. */
  unixSeconds(): number;
  /** Milliseconds on a clock that is never stepped. */
  elapsed(): number;
  /** A deadline for a wait on the network. Returns the function that calls it off. */
  after(milliseconds: number, action: () => void): () => void;
  sleep(milliseconds: number): Promise<void>;
}

/** What `work` gives, or undefined if that takes too long. */
export function within<T>(clock: Clock, milliseconds: number, work: Promise<T>): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const cancel = clock.after(milliseconds, () => resolve(undefined));
    work.then(resolve, reject).finally(cancel);
  });
}
