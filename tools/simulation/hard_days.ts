/** Days on which a daemon's usual assumptions are false: honest precision, short queues, sources that don't depend on it. */
import { CAMPUS, INTERNET, LAN } from "./days.ts";
import { Random } from "./random.ts";
import { DAY, type Delay, delay, isWithin, type Scenario, type SimulatedServer } from "./scenario.ts";
import { OWN_ADDRESS } from "./simulation.ts";

const HOUR = 3600;
const TWO_DAYS = { length: 2 * DAY, skip: DAY / 2 };

const times = (count: number, server: SimulatedServer): SimulatedServer[] => Array(count).fill(server);
const sometimes = (share: number, random: Random): number => Number(random.uniform() < share);

/** A clock that moves in steps, as old Windows's and many devices' do. */
export const ticking = (step: number) => (now: number): number => step / 2 - now % step;

/** Our daemon, serving a perfect clock. */
export const PERFECT_HOST = { wander: 0, lines: ["server 127.127.1.0", "fudge 127.127.1.0 stratum 0"] };

/** Daemons on one LAN that list one another, and the same distant servers. The first host is one of the members. */
export function site(members: number, upstreams: readonly SimulatedServer[], near = LAN): SimulatedServer[] {
  const others = Array.from({ length: members - 1 + upstreams.length }, (_, index) => `192.0.2.${index + 1}`);
  const sibling = (own: string): SimulatedServer => {
    const asked = [OWN_ADDRESS, ...others].filter((address) => address !== own);
    const lines = [...asked.map((address) => `server ${address} iburst`), "driftfile drift"];
    return { out: near, host: { lines, files: { drift: "0.0" } } };
  };
  return [...others.slice(0, members - 1).map(sibling), ...upstreams];
}

function upload(hours: number, least: number, scatter: number): SimulatedServer[] {
  const out: Delay = (now, random) =>
    INTERNET(now, random) + (isWithin(now, DAY, 50_000, hours * HOUR) ? least + scatter * random.uniform() : 0);
  return times(4, { out, back: INTERNET });
}

/** A processor that is busy for spells of half an hour, and warms its crystal by 5 ppm. A figure for each second. */
export function heat(length: number): number[] {
  const random = new Random(1);
  let [isBusy, frequency] = [false, 0];
  return Array.from({ length }, () => {
    if (random.uniform() < 1 / 1800) isBusy = !isBusy;
    return frequency += ((isBusy ? 5e-6 : 0) - frequency) / 120;
  });
}

const HEAT = heat(2 * DAY + 60);
const WIFI: Delay = (now, random) =>
  delay(8e-3, 0.7e-3)(now, random) + 15e-3 * random.exponential() * sometimes(0.05, random);
const SITE_DAY = { length: 80_000, skip: 10_000 };

export const HARD_DAYS: Record<string, Scenario> = {
  "15.6 ms ticks": { ...TWO_DAYS, servers: [{ out: LAN, error: ticking(1 / 64) }] },
  "15.6 ms ticks, two servers": { ...TWO_DAYS, servers: times(2, { out: LAN, error: ticking(1 / 64) }) },
  "15.6 ms ticks, admitted": { ...TWO_DAYS, servers: [{ out: LAN, error: () => 1 / 128, precision: -6 }] },
  "1 ms ticks": { ...TWO_DAYS, servers: [{ out: LAN, error: ticking(1e-3) }] },
  "noisy timestamps": {
    ...TWO_DAYS,
    servers: [{ out: INTERNET, stampErrors: (random) => [1e-3 * random.normal(), 1e-3 * random.normal()] }],
  },
  "a late timestamp in 100": {
    ...TWO_DAYS,
    servers: [{
      out: INTERNET,
      stampErrors: (random) => [0, (2e-3 + 13e-3 * random.uniform()) * sometimes(0.01, random)],
    }],
  },
  "one freak short trip": {
    ...TWO_DAYS,
    servers: [{
      out: (now, random) => isWithin(now, Infinity, 40_000, 900) ? 2e-3 : INTERNET(now, random),
      back: INTERNET,
    }],
  },
  "three list each other": { ...SITE_DAY, servers: site(3, [{ out: INTERNET }]) },
  "two list each other, four above": { ...SITE_DAY, servers: site(2, times(4, { out: INTERNET })) },
  "three lose their upstream": {
    ...SITE_DAY,
    length: 150_000,
    servers: site(3, [{ out: (now, random) => isWithin(now, Infinity, 40_000, 50_000) ? -1 : INTERNET(now, random) }]),
  },
  "xleave at the default poll": {
    ...TWO_DAYS,
    servers: [{ out: CAMPUS, options: "iburst xleave", host: PERFECT_HOST }],
  },
  "a standing queue": { ...TWO_DAYS, servers: upload(4, 0.25, 2e-3) },
  "a standing queue of 20 ms": { ...TWO_DAYS, servers: upload(4, 0.02, 2e-3) },
  "a long upload": { length: DAY, skip: 20_000, poll: [6, 6], servers: upload(6, 0.15, 0.15) },
  "a live migration": {
    length: 80_000,
    skip: 59_000,
    servers: times(4, { out: CAMPUS }),
    frequency: (now) => now < 60_000 ? 0 : 30e-6,
    events: [[60_000, ({ clock }) => clock.pause(0.2)]],
  },
  "a clock 7% fast": {
    length: 40_000,
    skip: 10_000,
    servers: times(4, { out: INTERNET }),
    frequency: () => 0.07,
    files: {},
  },
  "wifi that sleeps": {
    ...TWO_DAYS,
    servers: [{
      out: WIFI,
      back: (now, random) => WIFI(now, random) + 0.1024 * random.uniform() * sometimes(0.85, random),
    }],
  },
  "a busy processor": { ...TWO_DAYS, servers: times(4, { out: INTERNET }), frequency: (now) => HEAT[Math.floor(now)] },
  "a data centre": {
    length: 12_000,
    skip: 3000,
    poll: [0, 4],
    servers: times(3, { out: delay(20e-6, 2e-6), options: "iburst xleave", host: PERFECT_HOST }),
  },
};
