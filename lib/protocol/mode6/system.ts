/** A daemon's own state. */
import type { Timestamp } from "../../base/time/timestamp.ts";
import { LEAP_UNSYNCHRONIZED } from "../ntp/packet.ts";
import type { Ask } from "./client.ts";
import { ERROR_CODE, unlessRefused } from "./errors.ts";
import { Meanings } from "./meanings.ts";
import { OPCODE } from "./message.ts";
import { leapOf, sourceOf } from "./status.ts";

/** Times are in milliseconds, and rates in parts per million. What the daemon didn't send is left out. */
export interface SystemState {
  /** 3 until the daemon is synchronized. */
  leap: number;
  /** The kind of source that it follows, by classic's name: `ntp`, `local`, `unspec` and so on. */
  source: string;
  stratum?: number;
  refid?: string;
  /** The association that it follows; 0 for none. */
  peer?: number;
  offset?: number;
  jitter?: number;
  clockJitter?: number;
  frequency?: number;
  wander?: number;
  rootDelay?: number;
  rootDispersion?: number;
  rootDistance?: number;
  /** When it last corrected its clock, and what that clock reads now. */
  updatedAt?: Timestamp;
  clock?: Timestamp;
  /** It says that it has yet to correct its clock, so its figures are placeholders. */
  neverUpdated: boolean;
  isNtpsec: boolean;
  /** Why it is or isn't synchronized, where the daemon says so. */
  reason?: string;
}

const namesNtpsec = (version = ""): boolean => /ntpsec/i.test(version);

export async function readSystem(ask: Ask): Promise<SystemState> {
  const { status, data } = await ask({ opcode: OPCODE.readVariables });
  const values = new Meanings("system", data);
  const [rootDelay, rootDispersion] = [values.number("rootdelay"), values.number("rootdisp")];
  const leapVariable = values.unsigned("leap") ?? 0;
  // An alarm in either place counts.
  const leap = Math.max(leapOf(status), leapVariable <= 3 ? leapVariable : 0);
  const updatedAt = values.time("reftime");
  return {
    leap,
    source: sourceOf(status),
    stratum: values.number("stratum"),
    refid: values.refid,
    peer: values.unsigned("peer"),
    offset: values.number("offset"),
    jitter: values.number("sys_jitter"),
    clockJitter: values.number("clk_jitter"),
    frequency: values.number("frequency"),
    wander: values.number("clk_wander"),
    rootDelay,
    rootDispersion,
    rootDistance: rootDelay === undefined || rootDispersion === undefined ? undefined : rootDelay / 2 + rootDispersion,
    updatedAt,
    clock: values.time("clock"),
    neverUpdated: leap === LEAP_UNSYNCHRONIZED && values.raw("reftime") !== undefined && updatedAt === undefined,
    reason: values.text("reason"),
    isNtpsec: namesNtpsec(values.text("version")),
  };
}

export async function isNtpsec(ask: Ask): Promise<boolean> {
  const reply = await ask({ opcode: OPCODE.readVariables, data: "version" })
    .catch(unlessRefused(ERROR_CODE.unknownVariable));
  return namesNtpsec(reply?.data);
}
