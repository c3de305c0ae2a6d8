/** Simulated runs, and what holds in all of them. */
import { assert, assertEquals } from "@std/assert";
import { survivorsOf } from "../../lib/daemon/snapshot/snapshot.ts";
import { CAMPUS } from "../../tools/simulation/days.ts";
import { Simulation } from "../../tools/simulation/simulation.ts";

export const HOUR = 3600;
export const SEEDS = [1, 2, 3];

/** No two are alike, and no figure is always 0, so that a slip in one of them shows. */
const CHARACTERS = [
  { holding: 3e-3, rootDelay: 0, stratum: 1, precision: -25 },
  { holding: 40e-6, rootDelay: 200e-6, stratum: 2, precision: -22 },
  { holding: 8e-3, rootDelay: 100e-6, rootDispersion: 50e-6, stratum: 1, precision: -20 },
  { holding: 700e-6, rootDelay: 400e-6, stratum: 3, precision: -23 },
];

/** `count` servers, the first of which has the differences. */
export const servers = (count, first = {}, all = {}) =>
  Array.from(
    { length: count },
    (_, index) => ({ out: CAMPUS, ...CHARACTERS[index % CHARACTERS.length], ...all, ...index === 0 ? first : {} }),
  );

/** Calls `check` with the figures and the simulation of each seed. `excused` are spans in which no packet could have told. */
export function simulate(scenario, check, excused = []) {
  for (const seed of SEEDS) {
    const simulation = new Simulation(scenario, seed);
    const figures = simulation.run();
    try {
      const isExcused = (at) => excused.some(([from, to]) => at >= from && at <= to);
      assertEquals(figures.dishonest.filter((at) => !isExcused(at)).slice(0, 5), [], "the bound must cover the error");
      check(figures, simulation);
    } catch (error) {
      error.message += `\nseed ${seed}\n${simulation.log.slice(-25).join("\n")}`;
      throw error;
    }
  }
}

export function assertBelow(value, limit, what = "") {
  assert(Math.abs(value) < limit, `${what} ${value} is not below ${limit}`);
}

export const statesOf = ({ daemon }) => daemon.snapshot.sources.map(({ state }) => state);

export const address = (number) => `192.0.2.${number}`;
export const address6 = (number) => `2001:db8::${number}`;
export const requestCount = ({ requests }, address) => requests.get(address)?.length ?? 0;

/** Turns a reply into that kiss code. */
export const kiss = (code, poll = 0) => (reply) => {
  reply.set([reply[0] | 0xc0, 0, poll]);
  reply.set(new TextEncoder().encode(code), 12);
  return reply;
};

/** What a key exchange gives, with eight cookies and no cryptography. A request's last byte is `cookieKey`. */
export function ntsGrant(server, cookieKey = 0) {
  const nts = {
    cookieCount: 8,
    protect(header) {
      nts.cookieCount--;
      return Uint8Array.of(...header, cookieKey);
    },
    faultIn() {
      nts.cookieCount = 8;
    },
    reasonToReject() {},
  };
  return { nts, server, port: 123 };
}

export const grantsItself = ({ endpoint }) => ntsGrant(endpoint.address);

export const usedAddresses = ({ daemon }) => survivorsOf(daemon.snapshot).map(({ peer }) => peer.label).sort();
export const answersWhile = (isUp, path = CAMPUS) => ({ out: (now, random) => isUp(now) ? path(now, random) : -1 });

/** What a client reads in a host's reply. */
export function servedBy(host) {
  const reply = host.serve(new Uint8Array(48).fill(0x23, 0, 1), { from: "198.51.100.7", to: host.address });
  const short = (at) => new DataView(reply.buffer).getUint32(at) / 65_536;
  return {
    leap: reply[0] >> 6,
    stratum: reply[1],
    rootDelay: short(4),
    rootDispersion: short(8),
    refid: reply.subarray(12, 16).join("."),
  };
}
