/** The days of tools/simulation/hard_days.ts, in clknetsim's language. */
import { heat } from "../simulation/hard_days.ts";
import { DAY } from "../simulation/scenario.ts";
import { CAMPUS, type Day, day, delay, during, FOUR, INTERNET, LAN } from "./clknetsim_days.ts";

const TWO_DAYS = { length: 2 * DAY, skip: DAY / 2 };

const sometimes = (share: number): string => `(equal ${share} (uniform) 0)`;
/** 1 for those seconds. A clock's expression has no `time`, so it counts its own uses. */
const counted = (start: number, length: number): string => `(equal ${length / 2} (sum 1) ${start + length / 2 + 0.5})`;

function scripted(name: string, out: string[]): Record<string, Day> {
  return { [name]: day(out, { ...TWO_DAYS, scriptedAs: name }) };
}

function site(members: number, upstreams: string[], length = 80_000): Day {
  const out = [...Array<string>(members - 1).fill(LAN), ...upstreams];
  const lines: string[] = [];
  for (let node = 2; node <= members; node++) {
    lines.push(`node${node}_freq = (sum (* 1e-9 (normal)))`);
    for (let other = node + 1; other <= out.length + 1; other++) {
      lines.push(`node${node}_delay${other} = ${out[other - 2]}`, `node${other}_delay${node} = ${out[other - 2]}`);
    }
  }
  return day(out, { members, lines, length, skip: 10_000 });
}

function upload(hours: number, least: number, scatter: number, differences: Partial<Day> = TWO_DAYS): Day {
  const queue = `(* (+ ${least} (* ${scatter} (uniform))) ${during(DAY, 50_000, hours * 3600)})`;
  return day(FOUR.map((path) => `(+ ${path} ${queue})`), { back: FOUR, ...differences });
}

const WIFI = `(+ ${delay(8e-3, 0.7e-3)} (* 15e-3 (exponential) ${sometimes(0.05)}))`;

export const CLKNETSIM_HARD_DAYS: Record<string, Day> = {
  ...scripted("15.6 ms ticks", [LAN]),
  ...scripted("15.6 ms ticks, two servers", [LAN, LAN]),
  ...scripted("15.6 ms ticks, admitted", [LAN]),
  ...scripted("1 ms ticks", [LAN]),
  ...scripted("noisy timestamps", [INTERNET]),
  ...scripted("a late timestamp in 100", [INTERNET]),
  "one freak short trip": day([`(+ ${INTERNET} (* -8e-3 (equal 0.1 (sum 1) 130)))`], { ...TWO_DAYS, back: [INTERNET] }),
  "three list each other": site(3, [INTERNET]),
  "two list each other, four above": site(2, FOUR),
  "three lose their upstream": site(3, [`(+ ${INTERNET} (* -1000 ${during(10 * DAY, 40_000, 50_000)}))`], 150_000),
  "xleave at the default poll": day([CAMPUS], { ...TWO_DAYS, options: "xleave" }),
  "a standing queue": upload(4, 0.25, 2e-3),
  "a standing queue of 20 ms": upload(4, 0.02, 2e-3),
  "a long upload": upload(6, 0.15, 0.15, { poll: [6, 6], length: DAY, skip: 20_000 }),
  "a live migration": day(Array(4).fill(CAMPUS), {
    frequency: `(+ (* -0.1 ${counted(60_000, 2)}) (* 30e-6 ${counted(60_000, 1e7)}))`,
    length: 80_000,
    skip: 59_000,
  }),
  "a clock 7% fast": day(FOUR, { frequency: "0.07", hasDriftFile: false, length: 40_000, skip: 10_000 }),
  "wifi that sleeps": day([WIFI], { ...TWO_DAYS, back: [`(+ ${WIFI} (* 0.1024 (uniform) ${sometimes(0.85)}))`] }),
  "a busy processor": day(FOUR, { ...TWO_DAYS, frequency: '(file "series")', series: heat(2 * DAY) }),
  "a data centre": day(Array(3).fill(delay(20e-6, 2e-6)), {
    poll: [0, 4],
    options: "xleave",
    length: 12_000,
    skip: 3000,
  }),
};
