/** Whether a client has asked too often. Its score is in the list of clients. */
import { clamp } from "../../base/statistics.ts";
import type { Config, RateLimit } from "../config/config.ts";
import { type ClientList, FIGURE } from "./clients.ts";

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
export function judgeByTokens(clients: ClientList, entry: number, gap: number, limit: RateLimit): Rate {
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
