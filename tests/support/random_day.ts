/** Clocks, networks, outages and lying minorities that nobody chose, with the troubles of the hard days among them. */
import { PERFECT_HOST, site, ticking } from "../../tools/simulation/hard_days.ts";
import { delay, isWithin } from "../../tools/simulation/scenario.ts";
import { fc } from "./property.ts";
import { HOUR } from "./simulated.ts";

const LENGTH = 8 * HOUR;
/** Until then all servers are heard, and no queue stands. A daemon can know only what it has been shown. */
export const OPENING = 900;

/** Evenly over the powers of ten. */
const size = (least, most) => fc.noBias(fc.nat(1000)).map((share) => least * (most / least) ** (share / 1000));
const signedSize = (least, most) => fc.tuple(size(least, most), fc.constantFrom(1, -1)).map(([a, b]) => a * b);
const moment = fc.nat(1000).map((share) => OPENING + share / 1000 * (LENGTH - OPENING));
/** One time in `count`. */
const oneIn = (count, arbitrary) =>
  fc.noBias(fc.oneof({ weight: count - 1, arbitrary: fc.constant(undefined) }, { weight: 1, arbitrary }));

const path = fc.record({
  out: size(1e-5, 0.1),
  unevenness: size(0.3, 3),
  jitter: size(1e-6, 0.02),
  loss: fc.constantFrom(0, 0.02, 0.3),
  outage: oneIn(2, fc.tuple(moment, size(60, 4 * HOUR))),
  tick: oneIn(5, size(1e-4, 0.02)),
  stampNoise: oneIn(6, size(1e-5, 5e-3)),
  lateStamp: oneIn(6, size(1e-4, 0.02)),
  interleaves: oneIn(6, fc.constant(true)),
});
const lie = fc.record({
  from: fc.oneof(fc.constant(0), moment),
  jump: signedSize(1e-4, 1e4),
  creep: signedSize(1e-9, 1e-3),
});
/** On the host's own link, so on every path but a sibling's. */
const queue = fc.record({
  span: fc.tuple(moment, size(600, LENGTH)),
  least: size(2e-3, 0.4),
  scatter: size(1e-3, 1),
  shareOut: fc.constantFrom(1, 0, 0.8, 0.5),
});

export const randomDay = fc.record({
  paths: fc.array(path, { minLength: 1, maxLength: 7 }),
  lies: fc.oneof(fc.constant([]), fc.array(lie, { maxLength: 3 })),
  queue: oneIn(3, queue),
  siblings: oneIn(5, fc.constantFrom(1, 2)),
  pause: oneIn(6, fc.record({ at: moment, seconds: size(1, 300) })),
  offset: signedSize(1e-4, 900),
  frequency: signedSize(1e-7, 400e-6),
  wildFrequency: oneIn(5, signedSize(1e-3, 0.09)),
  wander: size(1e-10, 2e-8),
  minpoll: fc.integer({ min: 4, max: 7 }),
  slewsGently: fc.boolean(),
  hasDriftFile: fc.boolean(),
  seed: fc.nat(),
});

function queueing(queue, isOut) {
  if (!queue) return () => 0;
  const size = queue.least * (isOut ? queue.shareOut : 1 - queue.shareOut);
  return (now, random) => isWithin(now, Infinity, ...queue.span) ? size * (1 + queue.scatter * random.uniform()) : 0;
}

function serverOf(path, lie, queue, hasLiars) {
  const { out, unevenness, jitter, loss, outage, tick, stampNoise = 0, lateStamp = 0, interleaves } = path;
  const isCut = (now, random) =>
    (!hasLiars || now > OPENING) && ((outage && isWithin(now, Infinity, ...outage)) || random.uniform() < loss);
  const way = (least, isOut) => (now, random) =>
    delay(least, jitter)(now, random) + queueing(queue, isOut)(now, random);
  const ways = {
    out: (now, random) => isCut(now, random) ? -1 : way(out, true)(now, random),
    back: way(out * unevenness, false),
  };
  if (interleaves && !lie) return { ...ways, options: "iburst xleave", host: PERFECT_HOST };
  // An error that hides in the jitter shows in no sample, so the bound can hold only if the server admits to it.
  const hidden = [tick ?? 0, 4 * stampNoise, lateStamp].filter((size) => size < 8 * jitter);
  return {
    ...ways,
    rootDispersion: hidden.reduce((sum, size) => sum + size, 0),
    error: (now) =>
      (tick ? ticking(tick)(now) : 0) + (lie && now >= lie.from ? lie.jump + lie.creep * (now - lie.from) : 0),
    stampErrors: (random) => [
      stampNoise * random.normal(),
      stampNoise * random.normal() + (random.uniform() < 0.01 ? lateStamp : 0),
    ],
  };
}

/** Liars and those that are cut off are a minority together. After a pause, nothing tells a liar from the rest. */
export const liarCount = ({ pause, lies, paths }) => pause ? 0 : Math.min(lies.length, paths.length - 1 >> 1);

export function scenarioOf(day) {
  const { paths, queue, siblings = 0, pause, offset, wander, minpoll, slewsGently, hasDriftFile } = day;
  const liars = liarCount(day);
  const isSpared = (index) => liars > 0 && index >= paths.length - 1 >> 1;
  const upstreams = paths.map((each, index) => {
    const spared = isSpared(index) ? { outage: undefined, loss: Math.min(each.loss, 0.02) } : {};
    return serverOf({ ...each, ...spared }, index < liars && day.lies[index], queue, liars > 0);
  });
  const frequency = day.frequency + (day.wildFrequency ?? 0);
  return {
    servers: site(1 + siblings, upstreams),
    length: LENGTH,
    tick: 8,
    offset,
    wander,
    frequency: () => frequency,
    poll: [minpoll, 10],
    // A wild frequency comes as a surprise.
    files: hasDriftFile ? { drift: String(-day.frequency * 1e6) } : {},
    // A day's jumps add up toward the panic threshold, which the first offset and a pause could pass together.
    policy: { slewsGently, allowsFirstPanic: pause !== undefined },
    lines: slewsGently ? ["tinker step 600"] : [],
    events: pause ? [[pause.at, ({ clock }) => clock.pause(pause.seconds)]] : [],
  };
}
