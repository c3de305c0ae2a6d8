/** Allows a few things at once, and after that one in so many seconds. */
export class TokenBucket {
  #tokens: number;
  #at?: number;

  constructor(private capacity: number, private secondsPerToken: number) {
    this.#tokens = capacity;
  }

  /** Says whether there was one. `now` is in seconds. */
  take(now: number): boolean {
    const earned = (now - (this.#at ?? now)) / this.secondsPerToken;
    this.#tokens = Math.min(this.capacity, this.#tokens + earned);
    this.#at = now;
    if (this.#tokens < 1) return false;
    this.#tokens--;
    return true;
  }
}
