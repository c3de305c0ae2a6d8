/** Ordinary days, on which accuracy is measured: networks from a LAN to a bad one, and clocks that are calm or not. */
import { DAY, type Delay, delay, isWithin, type Scenario, type SimulatedServer } from "./scenario.ts";

export const LAN = delay(100e-6, 10e-6);
export const CAMPUS = delay(1e-3, 100e-6);
export const INTERNET = delay(10e-3, 1e-3);
const NOISY = delay(10e-3, 10e-3);

const THREE_DAYS = { length: 3 * DAY, skip: DAY };
const RESTLESS: Omit<Scenario, "servers"> = { wander: 1e-8, poll: [6, 6], length: 100_000, skip: 20_000 };

const one = (out: Delay, back?: Delay): Scenario => ({ ...THREE_DAYS, servers: [{ out, back }] });
const four = (differences: (index: number) => Partial<SimulatedServer>): Scenario => ({
  ...THREE_DAYS,
  servers: [0, 1, 2, 3].map((index) => ({ out: INTERNET, ...differences(index) })),
});

const WOBBLE_PERIODS = [7000, 11_000, 17_000, 25_000];
const UNEVENNESS = [1e-3, -1e-3, 0.4e-3, -0.4e-3];

export const DAYS: Record<string, Scenario> = {
  "lan": one(LAN),
  "campus": one(CAMPUS),
  "internet": one(INTERNET),
  "noisy": one(NOISY),
  "lan, restless clock": { ...one(LAN), ...RESTLESS },
  "internet, restless clock": { ...one(INTERNET), ...RESTLESS },
  "noisy, restless clock": { ...one(NOISY), ...RESTLESS },
  "four servers": four(() => ({})),
  "one of four is wrong": four((index) => ({ error: () => index === 0 ? 0.05 : 0 })),
  "four that wobble": four((index) => ({
    error: (now) => 0.5e-3 * Math.sin(2 * Math.PI * now / WOBBLE_PERIODS[index]),
  })),
  "four uneven paths": four((index) => ({ out: delay(10e-3 + UNEVENNESS[index], 1e-3), back: INTERNET })),
  "a step of 1 ppm": { ...one(CAMPUS), frequency: (now) => now < 100_000 ? 0 : 1e-6, length: 130_000, skip: 100_000 },
  "half an hour a day": {
    ...one((now, random) => isWithin(now, DAY, 0, 1800) ? INTERNET(now, random) : -1),
    length: 6 * DAY,
    skip: 2 * DAY,
  },
  "congested one way": one(
    INTERNET,
    (now, random) => INTERNET(now, random) + (isWithin(now, 28_800, 14_400, 7200) ? 20e-3 * random.exponential() : 0),
  ),
  "bell-shaped jitter": one((_, random) =>
    10e-3 + 0.25e-3 * [1, 2, 3, 4].reduce((sum) => sum + random.exponential(), 0)
  ),
  "route changes": one((now, random) => INTERNET(now, random) + (isWithin(now, 57_600, 28_800, 28_800) ? 3e-3 : 0)),
};

export const COLD_START: Scenario = {
  servers: [{ out: CAMPUS }],
  offset: 0.1,
  frequency: () => 50e-6,
  length: 40_000,
  files: {},
};
