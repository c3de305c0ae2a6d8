import { Failure } from "../../base/failure.ts";
import { LIMITS } from "../../base/limits.ts";
import { concat, latin1 } from "../../base/text/bytes.ts";
import type { Fragment } from "./message.ts";

export interface Reply {
  status: number;
  /** One character a byte. */
  data: string;
  /** It was made from chronyd's reports, so what it lacks is unknown, and not zero. */
  isTranslated?: true;
}

const endOf = ({ offset, data }: Fragment): number => offset + data.length;

/** Puts one reply together from fragments in any order. Repeats and overlaps are dropped. */
export class Reassembly {
  #fragments: Fragment[] = [];
  #last?: Fragment;
  #bytes = 0;

  get started(): boolean {
    return this.#fragments.length > 0;
  }

  /** Returns the reply once it is whole. */
  add(fragment: Fragment): Reply | undefined {
    if (!this.#fits(fragment)) return undefined;
    if (this.#fragments.length === LIMITS.fragments || endOf(fragment) > LIMITS.replyBytes) {
      throw new Failure(`the reply is over the limit of ${LIMITS.fragments} fragments or ${LIMITS.replyBytes} bytes`);
    }
    this.#fragments.push(fragment);
    this.#bytes += fragment.data.length;
    if (!fragment.more) this.#last = fragment;
    if (!this.#last || this.#bytes !== endOf(this.#last)) return undefined;
    const parts = this.#fragments.sort((a, b) => a.offset - b.offset).map(({ data }) => data);
    return { status: this.#last.status, data: latin1(concat(...parts)) };
  }

  #fits(fragment: Fragment): boolean {
    const { offset, more, data } = fragment;
    if (!more) return !this.#last && this.#fragments.every((other) => endOf(other) <= offset);
    if (data.length === 0 || (this.#last && endOf(fragment) > this.#last.offset)) return false;
    return this.#fragments.every((other) => endOf(other) <= offset || endOf(fragment) <= other.offset);
  }
}
