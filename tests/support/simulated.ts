/** Simulated runs, and what holds in all of them. */
import { assert, assertEquals } from "@std/assert";
import { CAMPUS } from "../../tools/simulation/days.ts";
import { Simulation } from "../../tools/simulation/simulation.ts";

export const HOUR = 3600;
export const SEEDS = [1, 2, 3];

/** `count` servers, the first of which has the differences. */
export const servers = (count, first = {}, all = {}) =>
  Array.from({ length: count }, (_, index) => ({ out: CAMPUS, ...all, ...index === 0 ? first : {} }));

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

export const standings = ({ daemon }) => daemon.keeper.roster.all.map(({ track }) => track.standing);
