/** The recent clients, in typed arrays: a chained hash to find one, and a list from the oldest to the newest. */
import type { Config } from "../config/config.ts";
import { type AddressWords, hashWords } from "./address_words.ts";

/** An entry's 32-bit fields, after the four of its address. */
export const FIELD = { chain: 4, older: 5, newer: 6, count: 7, dropped: 8, port: 9, flags: 10, modeAndLocal: 11 };
const FIELDS = 12;
/** Its doubles. The two times are raw time. */
export const FIGURE = { first: 0, last: 1, score: 2 };
const FIGURES = 3;
export const NONE = -1;
const FIRST_CAPACITY = 1024;

export class ClientList {
  size = 0;
  oldest = NONE;
  newest = NONE;
  counts = { exists: 0, added: 0, replacedOld: 0, replacedFull: 0, refused: 0 };
  #capacity = 0;
  #fields = new Int32Array(0);
  #figures = new Float64Array(0);
  #buckets = new Int32Array([NONE]);

  constructor(public limits: Config["mru"], private seed: number) {}

  get bytes(): number {
    return this.#fields.byteLength + this.#figures.byteLength + this.#buckets.byteLength;
  }

  get slotsInUse(): number {
    return this.#buckets.reduce((count, entry) => count + Number(entry !== NONE), 0);
  }

  field(entry: number, field: number): number {
    return this.#fields[entry * FIELDS + field];
  }

  setField(entry: number, field: number, value: number): void {
    this.#fields[entry * FIELDS + field] = value;
  }

  figure(entry: number, figure: number): number {
    return this.#figures[entry * FIGURES + figure];
  }

  setFigure(entry: number, figure: number, value: number): void {
    this.#figures[entry * FIGURES + figure] = value;
  }

  addressOf(entry: number): AddressWords {
    return this.#fields.subarray(entry * FIELDS, entry * FIELDS + 4);
  }

  find(words: AddressWords): number {
    const fields = this.#fields;
    let entry = this.#buckets[this.#bucketAt(words, 0)];
    for (; entry !== NONE; entry = fields[entry * FIELDS + FIELD.chain]) {
      const at = entry * FIELDS;
      if (
        fields[at + 3] === words[3] && fields[at + 2] === words[2] && fields[at + 1] === words[1] &&
        fields[at] === words[0]
      ) break;
    }
    return entry;
  }

  /** Makes it the newest, and counts the packet. Its last time is left for the caller. `NONE` if there is no room. */
  touch(words: AddressWords, now: number): number {
    let entry = this.find(words);
    if (entry === NONE) entry = this.#admit(words, now);
    else {
      this.counts.exists++;
      this.#unlink(entry);
    }
    if (entry === NONE) return NONE;
    this.setField(entry, FIELD.count, Math.min(this.field(entry, FIELD.count) + 1, 0x7fffffff));
    this.setField(entry, FIELD.older, this.newest);
    this.setField(entry, FIELD.newer, NONE);
    if (this.newest === NONE) this.oldest = entry;
    else this.setField(this.newest, FIELD.newer, entry);
    return this.newest = entry;
  }

  clearCounts(words: AddressWords): void {
    const entry = this.find(words);
    if (entry === NONE) return;
    this.setField(entry, FIELD.count, 0);
    this.setField(entry, FIELD.dropped, 0);
    this.setFigure(entry, FIGURE.first, this.figure(entry, FIGURE.last));
  }

  #admit(words: AddressWords, now: number): number {
    const entry = this.#freeEntry(now);
    if (entry === NONE) return NONE;
    const at = entry * FIELDS;
    for (let index = 0; index < 4; index++) this.#fields[at + index] = words[index];
    this.setField(entry, FIELD.count, 0);
    this.setField(entry, FIELD.dropped, 0);
    this.setFigure(entry, FIGURE.first, now);
    this.setFigure(entry, FIGURE.last, -Infinity);
    this.setFigure(entry, FIGURE.score, 0);
    this.#chain(entry);
    return entry;
  }

  #freeEntry(now: number): number {
    const { mindepth, maxdepth, maxage, minage } = this.limits;
    const age = this.size > 0 ? now - this.figure(this.oldest, FIGURE.last) : -Infinity;
    if (this.size >= mindepth && age > maxage) this.counts.replacedOld++;
    else if (this.size < maxdepth) {
      this.counts.added++;
      if (this.size === this.#capacity) this.#grow();
      return this.size++;
    } else if (age >= minage) this.counts.replacedFull++;
    else {
      this.counts.refused++;
      return NONE;
    }
    const entry = this.oldest;
    this.#unlink(entry);
    this.#unchain(entry);
    return entry;
  }

  #bucketAt(words: Int32Array, at: number): number {
    return hashWords(words[at], words[at + 1], words[at + 2], words[at + 3], this.seed) & this.#buckets.length - 1;
  }

  #chain(entry: number): void {
    const bucket = this.#bucketAt(this.#fields, entry * FIELDS);
    this.setField(entry, FIELD.chain, this.#buckets[bucket]);
    this.#buckets[bucket] = entry;
  }

  #unchain(entry: number): void {
    const bucket = this.#bucketAt(this.#fields, entry * FIELDS);
    const next = this.field(entry, FIELD.chain);
    let before = this.#buckets[bucket];
    if (before === entry) {
      this.#buckets[bucket] = next;
      return;
    }
    while (this.field(before, FIELD.chain) !== entry) before = this.field(before, FIELD.chain);
    this.setField(before, FIELD.chain, next);
  }

  #unlink(entry: number): void {
    const older = this.field(entry, FIELD.older);
    const newer = this.field(entry, FIELD.newer);
    if (older === NONE) this.oldest = newer;
    else this.setField(older, FIELD.newer, newer);
    if (newer === NONE) this.newest = older;
    else this.setField(newer, FIELD.older, older);
  }

  /** `transfer` frees the old memory at once, where a copy would wait for the collector. */
  #grow(): void {
    this.#capacity = Math.min(this.limits.maxdepth, Math.max(FIRST_CAPACITY, 2 * this.#capacity));
    this.#fields = new Int32Array(this.#fields.buffer.transfer(4 * FIELDS * this.#capacity));
    this.#figures = new Float64Array(this.#figures.buffer.transfer(8 * FIGURES * this.#capacity));
    this.#buckets = new Int32Array(this.#buckets.buffer.transfer(4 << Math.ceil(Math.log2(this.#capacity)))).fill(NONE);
    for (let entry = 0; entry < this.size; entry++) this.#chain(entry);
  }
}
