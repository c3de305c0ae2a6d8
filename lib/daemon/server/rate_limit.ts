/** Whether a client has asked too often. Its score is in the list of clients. */
import { clamp } from "../../base/statistics.ts";
import type { Config, RateLimit } from "../config/config.ts";
import type { AddressWords } from "./address_words.ts";
import { ClientList, FIELD, FIGURE, NONE } from "./clients.ts";

/** `over` may get a kiss code. `flooding` gets nothing, or the server would reflect the flood. */
export type Rate = "within" | "over" | "flooding";

/** NTPsec's: the score is the rate, with each packet fading over `burst` seconds. */
export function judgeByLimit(
  clients: ClientList,
  entry: number,
  gap: number,
  { average, burst, kod }: Config["limit"],
): Rate {
  const score = clients.figure(entry, FIGURE.score) * Math.exp(-gap / burst) + 1 / burst;
  clients.setFigure(entry, FIGURE.score, score);
  if (score < average || gap === Infinity) return "within";
  return score <= average + kod ? "over" : "flooding";
}

const BUCKET_PACKETS = 8;

/** Classic's: a leaky bucket of seconds, and a least gap with a second's grace. */
function judgeByDiscard(
  clients: ClientList,
  entry: number,
  gap: number,
  { average, minimum }: NonNullable<Config["discard"]>,
): Rate {
  const headway = 2 ** average;
  const capacity = BUCKET_PACKETS * headway;
  const level = Math.max(0, clients.figure(entry, FIGURE.score) - gap);
  if (gap + 1.5 >= minimum && level + headway <= capacity) {
    clients.setFigure(entry, FIGURE.score, level + headway);
    return "within";
  }
  // A kiss code fills the bucket, so the next comes a headway later at the soonest.
  clients.setFigure(entry, FIGURE.score, level < capacity ? capacity + headway : level);
  return level < capacity ? "over" : "flooding";
}

const happensOnceIn = (powerOfTwo: number): boolean => Math.random() < 2 ** -clamp(powerOfTwo, 1, 4);

/** chrony's: the score is the tokens that are missing. A few pass anyway, so that a forger cannot shut a client out. */
function judgeByTokens(clients: ClientList, entry: number, gap: number, limit: RateLimit): Rate {
  const spent = Math.max(0, clients.figure(entry, FIGURE.score) - gap / 2 ** limit.interval) + 1;
  const passes = spent <= limit.burst || happensOnceIn(limit.leak);
  clients.setFigure(entry, FIGURE.score, passes ? Math.min(spent, limit.burst) : spent - 1);
  if (passes) return "within";
  return limit.kod > 0 && happensOnceIn(limit.kod) ? "over" : "flooding";
}

export function judgeTimeRequest(clients: ClientList, entry: number, gap: number, config: Config): Rate {
  const { rateLimits: { ntp }, discard, limit } = config;
  if (ntp) return judgeByTokens(clients, entry, gap, ntp);
  return discard ? judgeByDiscard(clients, entry, gap, discard) : judgeByLimit(clients, entry, gap, limit);
}

const VISITORS = { mindepth: 4096, maxdepth: 4096, maxage: 0, minage: 0 };

/** Those who use a service other than the time: key exchanges, or chronyc's reports. */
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
