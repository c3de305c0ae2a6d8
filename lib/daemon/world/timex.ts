/** Linux's `struct timex`, through which the clock is steered and the kernel's view of it is read. */
import { clamp } from "../../base/statistics.ts";
import { viewOf } from "../../base/text/bytes.ts";
import type { ClockControl, KernelStatus } from "./kernel_clock.ts";

export const TIMEX_BYTES = 208;

/** Each field's place. Those that aren't listed as `int` are C's `long`. */
const PLACES = {
  modes: 0,
  offset: 8,
  freq: 16,
  maxerror: 24,
  esterror: 32,
  status: 40,
  constant: 48,
  precision: 56,
  tolerance: 64,
  seconds: 72,
  fraction: 80,
  tick: 88,
  ppsfreq: 96,
  jitter: 104,
  shift: 112,
  stabil: 120,
  jitcnt: 128,
  calcnt: 136,
  errcnt: 144,
  stbcnt: 152,
  tai: 160,
};
const INT_FIELDS = ["modes", "status", "shift", "tai"];

export type Timex = Record<keyof typeof PLACES, number>;
/** With what the call returned: 0 normally, 1 to 4 around a leap second, and 5 while not synchronized. */
export type KernelState = Timex & { code: number };
/** Fails with a `Failure`. */
export type Adjtimex = (changes: Partial<Timex>) => KernelState;

export const ADJ = {
  offset: 0x1,
  frequency: 0x2,
  maxError: 0x4,
  estError: 0x8,
  status: 0x10,
  timeConstant: 0x20,
  tai: 0x80,
  setOffset: 0x100,
  micro: 0x1000,
  nano: 0x2000,
  tick: 0x4000,
  singleShot: 0x8001,
};
export const STA = { pll: 0x1, insert: 0x10, delete: 0x20, unsynchronized: 0x40, clockError: 0x1000, nano: 0x2000 };
/** By bit, as ntptime names them. */
export const STATUS_NAMES =
  "PLL PPSFREQ PPSTIME FLL INS DEL UNSYNC FREQHOLD PPSSIGNAL PPSJITTER PPSWANDER PPSERROR CLOCKERR NANO MODE CLK".split(
    " ",
  );

/** The units of a frequency in one part per million. */
export const PPM = 65_536;
/** Microseconds in a tick, and so one more is a hundred parts per million. */
const NOMINAL_TICK = 10_000;
const TICK_RANGE = 1000;
/** Up to this the tick stays nominal, as the next daemon will expect. */
const FREQUENCY_RANGE = 500e-6;
const MAX_ERROR_SECONDS = 16;

export function encodeTimex(fields: Partial<Timex>, bytes: Uint8Array): void {
  bytes.fill(0, 0, TIMEX_BYTES);
  for (const [name, value] of Object.entries(fields)) {
    const place = PLACES[name as keyof Timex];
    if (INT_FIELDS.includes(name)) viewOf(bytes).setInt32(place, value, true);
    else viewOf(bytes).setBigInt64(place, BigInt(Math.round(value)), true);
  }
}

export function decodeTimex(bytes: Uint8Array): Timex {
  const view = viewOf(bytes);
  const read = (name: string, place: number): number =>
    INT_FIELDS.includes(name) ? view.getInt32(place, true) : Number(view.getBigInt64(place, true));
  return Object.fromEntries(Object.entries(PLACES).map(([name, place]) => [name, read(name, place)])) as Timex;
}

export const isSynchronized = ({ status }: Timex): boolean => !(status & (STA.unsynchronized | STA.clockError));

export function rateOf({ tick, freq }: Timex): number {
  return (tick - NOMINAL_TICK) / NOMINAL_TICK + freq / PPM / 1e6;
}

function statusFields({ synchronized, leap, maxError, estimatedError }: KernelStatus): Partial<Timex> {
  const microseconds = (seconds: number): number => Math.ceil(Math.min(seconds, MAX_ERROR_SECONDS) * 1e6);
  return {
    modes: ADJ.status | ADJ.maxError | ADJ.estError,
    status: (synchronized ? 0 : STA.unsynchronized) | (leap > 0 ? STA.insert : 0) | (leap < 0 ? STA.delete : 0),
    maxerror: microseconds(maxError),
    esterror: microseconds(estimatedError),
  };
}

export function endSingleSlew(adjtimex: Adjtimex): void {
  adjtimex({ modes: ADJ.singleShot });
}

/** Ends whatever slew an earlier daemon left running. The kernel's own loop takes an offset only while it is on. */
export function takeOverClock(adjtimex: Adjtimex): void {
  endSingleSlew(adjtimex);
  adjtimex({ modes: ADJ.status | ADJ.offset, status: STA.pll | STA.unsynchronized });
  adjtimex({ modes: ADJ.status, status: STA.unsynchronized });
}

export function timexControl(adjtimex: Adjtimex): ClockControl {
  return {
    setRate(rate) {
      const nearest = clamp(Math.round(rate * NOMINAL_TICK), -TICK_RANGE, TICK_RANGE);
      const ticks = Math.abs(rate) <= FREQUENCY_RANGE ? 0 : nearest;
      const freq = (rate - ticks / NOMINAL_TICK) * 1e6 * PPM;
      adjtimex({ modes: ADJ.frequency | ADJ.tick, freq, tick: NOMINAL_TICK + ticks });
    },
    step(offset) {
      const seconds = Math.floor(offset);
      adjtimex({ modes: ADJ.setOffset | ADJ.nano, seconds, fraction: Math.floor((offset - seconds) * 1e9) });
    },
    slew: (seconds) => adjtimex({ modes: ADJ.singleShot, offset: seconds * 1e6 }),
    // Only turning the kernel's own loop off puts its leap state back to TIME_OK at once.
    resetLeap() {
      adjtimex({ modes: ADJ.status, status: STA.pll | STA.unsynchronized });
      adjtimex({ modes: ADJ.status, status: STA.unsynchronized });
    },
    setStatus(status) {
      adjtimex(statusFields(status));
      if (status.tai !== undefined) adjtimex({ modes: ADJ.tai, constant: status.tai });
    },
  };
}
