/** The daemon's own state, in chronyd's signs and units. */
import { timeOfUnixSeconds } from "../../../protocol/cmdmon/fields.ts";
import { LOCAL_REFID, type Tracking } from "../../../protocol/cmdmon/reports.ts";
import type { SystemVariables } from "../../../protocol/ntp/header.ts";
import { ClockModel } from "../../snapshot/clock_model.ts";
import type { Snapshot } from "../../snapshot/snapshot.ts";
import { systemVariablesAt } from "../../snapshot/system_variables.ts";
import { SKEW_SIGMAS } from "../../steering/drift_file.ts";
import type { Reading } from "../../world/kernel_clock.ts";
import { ownFrequencyOf } from "./sources.ts";

/** What chronyd gives while it isn't synchronized. */
const NO_REFERENCE = {
  refid: 0,
  address: undefined,
  updatedAt: 0n,
  rootDelay: 1,
  rootDispersion: 1,
  skew: 0,
  residualFrequency: 0,
};

/** To chronyd, what is left to slew is no error of its time. Scripts wait for its word, and then have it step. */
function variablesWithoutSlew(snapshot: Snapshot, reading: Reading): SystemVariables {
  const { clock, waitsFor } = snapshot;
  const isHeldBack = clock.isBeyondCorrection || waitsFor === "authentication" || waitsFor === "maxchange";
  const corrected = isHeldBack ? clock : new ClockModel({ ...clock.state, steering: undefined });
  return systemVariablesAt({ ...snapshot, clock: corrected }, reading);
}

export function trackingOf(snapshot: Snapshot, reading: Reading): Tracking {
  const { clock, lastUpdate, systemPeer, reference } = snapshot;
  const { estimate, drift, followsOwnClock } = clock.state;
  const { stratum, leap, refid, epoch, referenceTime, rootDelay, rootDispersion } = variablesWithoutSlew(
    snapshot,
    reading,
  );
  const [latest, previous] = systemPeer?.samples ?? [];
  const always = {
    stratum,
    leap,
    correction: clock.errorAt(reading),
    lastOffset: -(lastUpdate?.change ?? 0),
    rmsOffset: lastUpdate?.rmsChange ?? 0,
    frequency: -drift.frequency * 1e6,
    updateInterval: previous ? latest.at - previous.at : 0,
  };
  if (stratum === 0) return { ...always, ...NO_REFERENCE };
  return {
    ...always,
    refid: followsOwnClock ? LOCAL_REFID : refid >>> 0,
    address: reference?.address,
    updatedAt: timeOfUnixSeconds(referenceTime === undefined ? 0 : epoch + referenceTime),
    rootDelay,
    rootDispersion,
    skew: followsOwnClock ? 0 : SKEW_SIGMAS * estimate!.frequencyStdDev * 1e6,
    residualFrequency: systemPeer ? ownFrequencyOf(systemPeer, snapshot).residualFrequency : 0,
  };
}
