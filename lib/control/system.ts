/** A daemon's own state. */
import type { Ask } from "./client.ts";
import { OPCODE } from "./message.ts";
import { leapOf } from "./status.ts";
import { parseNumber, parseUnsigned, parseVariables } from "./variables.ts";

/** Times are in milliseconds. What the daemon didn't send is left out. */
export interface SystemState {
  /** 3 until the daemon is synchronized. */
  leap: number;
  stratum?: number;
  refid?: string;
  /** The association that it follows; 0 for none. */
  peer: number;
  offset?: number;
  jitter?: number;
  rootDelay?: number;
  rootDispersion?: number;
  rootDistance?: number;
}

export async function readSystem(ask: Ask): Promise<SystemState> {
  const { status, data } = await ask({ opcode: OPCODE.readVariables });
  const values = new Map(parseVariables(data));
  const number = (name: string): number | undefined => parseNumber(values.get(name));
  const [rootDelay, rootDispersion] = [number("rootdelay"), number("rootdisp") ?? number("rootdispersion")];
  const leap = parseUnsigned(values.get("leap")) ?? 0;
  return {
    // An alarm in either place counts.
    leap: Math.max(leapOf(status), leap <= 3 ? leap : 0),
    stratum: number("stratum"),
    refid: values.get("refid"),
    peer: parseUnsigned(values.get("peer")) ?? 0,
    offset: number("offset"),
    jitter: number("sys_jitter"),
    rootDelay,
    rootDispersion,
    rootDistance: rootDelay === undefined || rootDispersion === undefined ? undefined : rootDelay / 2 + rootDispersion,
  };
}
