/** The words of one directive, taken from left to right. A failure says what was expected. */
import { Failure } from "../../base/failure.ts";
import { canonicalAddress } from "../../base/net/address.ts";
import { didYouMean } from "../../base/text/spelling.ts";
import type { CounterSet } from "./config.ts";

export interface Range {
  min?: number;
  max?: number;
}

export const PORT = { min: 1, max: 65_535 };
/** Where 0 means none, or any. */
export const PORT_OR_ZERO = { ...PORT, min: 0 };

export class Words {
  #next = 0;
  /** Things worth saying about a line that is still taken. */
  readonly remarks: { level: "error" | "note"; text: string }[] = [];

  /** Counters that the line asks to have cleared, which is no part of a configuration. */
  readonly resets: CounterSet[] = [];

  constructor(
    private words: readonly string[],
    readonly place: string,
    private keywordCase: "exact" | "any" = "exact",
  ) {}

  get done(): boolean {
    return this.#next >= this.words.length;
  }

  peek(): string | undefined {
    return this.words.at(this.#next);
  }

  /** Takes the next word if it is this one. */
  accept(word: string): boolean {
    if (this.peek() !== word) return false;
    this.#next++;
    return true;
  }

  take(what: string): string {
    if (this.done) throw new Failure(`"${this.words.at(-1)}" needs ${what} after it`);
    return this.words[this.#next++];
  }

  keyword(what: string): string {
    const word = this.take(what);
    return this.keywordCase === "any" ? word.toLowerCase() : word;
  }

  /** None or more. */
  takeRest(): string[] {
    return this.done ? [] : this.takeAll("");
  }

  /** One or more. */
  takeAll(what: string): string[] {
    const taken = [this.take(what)];
    while (!this.done) taken.push(this.take(what));
    return taken;
  }

  oneOf<const Word extends string>(what: string, known: readonly Word[]): Word {
    const word = this.keyword(`a ${what}`);
    if (!known.includes(word as Word)) throw new Failure(`"${word}" is no ${what}${didYouMean(word, known)}`);
    return word as Word;
  }

  number(range: Range = {}): number {
    return this.#ranged("a number", /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i, range);
  }

  integer(range: Range = {}): number {
    return this.#ranged("a whole number", /^([-+]?\d+|0x[0-9a-f]+)$/i, range);
  }

  address(): string {
    const word = this.take("an address");
    const address = canonicalAddress(word);
    if (!address) throw new Failure(`"${word}" is no address`);
    return address;
  }

  flag(): boolean {
    return ["1", "true"].includes(this.oneOf("switch", ["0", "1", "false", "true"]));
  }

  /** Once all that the line needs has been taken. */
  remarkOnSurplus(): void {
    if (!this.done) {
      this.remarks.push({ level: "error", text: `"${this.peek()}" is one word too many, and was left out` });
    }
  }

  #ranged(noun: string, form: RegExp, { min = 0, max = 2 ** 32 - 1 }: Range): number {
    const word = this.take(noun);
    if (!form.test(word) || +word < min || +word > max) {
      const owner = this.words.slice(0, this.#next - 1).findLast((each) => !/^[-+.\d]/.test(each));
      throw new Failure(`"${owner}" takes ${noun} from ${min} to ${max}, not "${word}"`);
    }
    return +word;
  }
}

/** A line's directives, each as its words. A semicolon parts directives, and `#` starts a comment outside quotes. */
export function splitDirectives(text: string): string[][] {
  const directives: string[][] = [[]];
  for (const [token] of text.matchAll(/"[^"]*"?|#.*|[;()=|]|[^\s";#()=|]+/g)) {
    if (token === ";") directives.push([]);
    else if (token.startsWith('"')) directives.at(-1)!.push(token.slice(1).replace(/"$/, ""));
    else if (!token.startsWith("#")) directives.at(-1)!.push(token);
  }
  return directives.filter((words) => words.length > 0);
}

/** The text that `splitDirectives` turns back into these words. */
export function joinWords(words: readonly string[]): string {
  return words.map((word) => /^([()=|]|[^\s";#()=|]+)$/.test(word) ? word : `"${word}"`).join(" ");
}
