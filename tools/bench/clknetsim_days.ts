/** The days of tools/simulation/days.ts, in clknetsim's language. Times are in seconds, and node 1 is the client. */
import { DAY } from "../simulation/scenario.ts";

export interface Day {
  /** Each server's delay on the way there, and on the way back if that differs. A negative one loses the packet. */
  out: string[];
  back?: string[];
  wander: number;
  poll: [min: number, max: number];
  length: number;
  skip: number;
  offset: number;
  frequency: string;
  hasDriftFile: boolean;
  lines: string[];
  /** More words for each server's line. */
  options?: string;
  /** So many nodes are clients, which ask all other nodes, and are measured. */
  members?: number;
  /** Its servers are not chronyd, but like the first of this hard day. */
  scriptedAs?: string;
  /** The client has a reference clock, in shared memory, with so much jitter. It is polled at the least interval. */
  clockJitter?: number;
  /** What the file "series" holds. */
  series?: number[];
}

export const delay = (base: number, jitter: number): string => `(+ ${base} (* ${jitter} (exponential)))`;
/** 1 for `length` seconds of every `period`, and otherwise 0. */
export const during = (period: number, start: number, length: number): string =>
  `(equal ${length / 2} (% time ${period}) ${start + length / 2})`;

export const [LAN, CAMPUS, INTERNET, NOISY] = [
  delay(100e-6, 10e-6),
  delay(1e-3, 100e-6),
  delay(10e-3, 1e-3),
  delay(10e-3, 10e-3),
];
export const FOUR = Array<string>(4).fill(INTERNET);
const RESTLESS: Partial<Day> = { wander: 1e-8, poll: [6, 6], length: 100_000, skip: 20_000 };

export function day(out: string[], differences: Partial<Day> = {}): Day {
  const clock = { wander: 1e-9, offset: 0, frequency: "0", hasDriftFile: true };
  return { out, ...clock, poll: [6, 10], length: 3 * DAY, skip: DAY, lines: [], ...differences };
}

export const CLKNETSIM_DAYS: Record<string, Day> = {
  "lan": day([LAN]),
  "campus": day([CAMPUS]),
  "internet": day([INTERNET]),
  "noisy": day([NOISY]),
  "lan, restless clock": day([LAN], RESTLESS),
  "internet, restless clock": day([INTERNET], RESTLESS),
  "noisy, restless clock": day([NOISY], RESTLESS),
  "four servers": day(FOUR),
  "one of four is wrong": day(FOUR, { lines: ["node2_offset = 0.05"] }),
  "four that wobble": day(FOUR, {
    lines: [7000, 11_000, 17_000, 25_000].map((period, index) =>
      `node${index + 2}_freq = (* ${3.1416e-3 / period} (cosine ${period}))`
    ),
  }),
  "four uneven paths": day([1e-3, -1e-3, 0.4e-3, -0.4e-3].map((more) => delay(10e-3 + more, 1e-3)), { back: FOUR }),
  "a step of 1 ppm": day([CAMPUS], {
    frequency: "(* 0.5e-6 (+ 1 (* -1 (pulse 100000 10000000))))",
    length: 130_000,
    skip: 100_000,
  }),
  "half an hour a day": day([`(+ -1000 (* 1000 ${during(DAY, 0, 1800)}) ${INTERNET})`], {
    length: 6 * DAY,
    skip: 2 * DAY,
  }),
  "congested one way": day([INTERNET], {
    back: [`(+ ${INTERNET} (* 20e-3 (exponential) ${during(28_800, 14_400, 7200)}))`],
  }),
  "bell-shaped jitter": day(["(+ 10e-3 (* 0.25e-3 (+ (exponential) (exponential) (exponential) (exponential))))"]),
  "route changes": day([`(+ ${INTERNET} (* 3e-3 ${during(57_600, 28_800, 28_800)}))`]),
};

export const CLKNETSIM_COLD_START: Day = day([CAMPUS], {
  offset: 0.1,
  frequency: "50e-6",
  length: 40_000,
  skip: 0,
  hasDriftFile: false,
});

const CLOCK_JITTERS = { "1 us": 1e-6, "10 us": 10e-6, "5 ms": 5e-3 };
const CLOCK_WANDERS = { "": 1e-9, ", restless clock": 1e-8 };

/** At chrony's default poll for a reference clock. */
export const CLKNETSIM_CLOCK_DAYS: Record<string, Day> = Object.fromEntries(
  Object.entries(CLOCK_WANDERS).flatMap(([habit, wander]) =>
    Object.entries(CLOCK_JITTERS).map(([name, clockJitter]) => [
      `${name} of jitter${habit}`,
      day([], { clockJitter, wander, poll: [4, 4], length: 50_000, skip: 20_000 }),
    ])
  ),
);
