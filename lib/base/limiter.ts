export type Limiter = <T>(work: () => Promise<T>) => Promise<T>;

/** Starts work in the order given, at most `width` at a time. Slow work holds only its own place. */
export function limiter(width: number): Limiter {
  // A map is a queue whose front is cheap to remove, however long it grows.
  const waiting = new Map<number, () => void>();
  let [running, first, last] = [0, 0, 0];
  return async (work) => {
    if (running < width) running++;
    else await new Promise<void>((resolve) => waiting.set(last++, resolve));
    try {
      return await work();
    } finally {
      const next = waiting.get(first);
      if (next) {
        waiting.delete(first++);
        next();
      } else running--;
    }
  };
}
