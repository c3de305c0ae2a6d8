/** The low byte of a status word: the last event, and how many times in a row it has come. */
export class EventLog {
  #code = 0;
  #count = 0;

  record(code: number): void {
    this.#count = code === this.#code ? Math.min(15, this.#count + 1) : 1;
    this.#code = code;
  }

  get byte(): number {
    return this.#count << 4 | this.#code;
  }
}
