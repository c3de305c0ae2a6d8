/** Seeded random numbers for simulations. They are not for secrets. */

export class Random {
  #state: number;

  constructor(seed: number) {
    this.#state = Math.imul(seed + 1, 0x9e3779b1);
  }

  /** Above 0 and below 1. A counter through a mixing function, as SplitMix does it. */
  uniform(): number {
    this.#state = this.#state + 0x9e3779b9 | 0;
    let mixed = Math.imul(this.#state ^ this.#state >>> 16, 0x21f0aaad);
    mixed = Math.imul(mixed ^ mixed >>> 15, 0x735a2d97);
    return (((mixed ^ mixed >>> 15) >>> 0) + 0.5) / 2 ** 32;
  }

  exponential(): number {
    return -Math.log(this.uniform());
  }

  normal(): number {
    return Math.sqrt(2 * this.exponential()) * Math.cos(2 * Math.PI * this.uniform());
  }

  fill(bytes: Uint8Array): void {
    for (let index = 0; index < bytes.length; index++) bytes[index] = this.uniform() * 256;
  }
}
