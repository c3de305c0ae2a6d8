/** Those who use a service other than the time: key exchanges, Autokey's, or chronyc's reports. */
import type { RateLimit } from "../config/config.ts";
import type { AddressWords } from "./address_words.ts";
import { ClientList, FIELD, FIGURE, NONE } from "./clients.ts";
import { judgeByTokens } from "./rate_limit.ts";

const VISITORS = { mindepth: 4096, maxdepth: 4096, maxage: 0, minage: 0 };

export class Visitors {
  readonly list: ClientList;
  readonly counts = { received: 0, dropped: 0 };

  constructor(seed: number) {
    this.list = new ClientList(VISITORS, seed);
  }

  /** Records the visit, and says whether it is within the limit. */
  admits(from: AddressWords, now: number, limit?: RateLimit): boolean {
    const { list, counts } = this;
    const entry = list.touch(from, now);
    counts.received++;
    if (entry === NONE) return true;
    const gap = now - list.figure(entry, FIGURE.last);
    list.setFigure(entry, FIGURE.last, now);
    if (!limit || judgeByTokens(list, entry, gap, limit) === "within") return true;
    counts.dropped++;
    list.setField(entry, FIELD.dropped, list.field(entry, FIELD.dropped) + 1);
    return false;
  }
}
