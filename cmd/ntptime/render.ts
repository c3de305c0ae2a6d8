/** The kernel's state before any change and after it, in classic's text and NTPsec's JSON. */
import { hex } from "../../lib/base/text/bytes.ts";
import { joinLines, jsonLine } from "../../lib/base/text/printable.ts";
import { ctime, describeTimestamp } from "../../lib/base/time/calendar.ts";
import { fromUnixNanoseconds, NANOSECONDS, type Timestamp } from "../../lib/base/time/timestamp.ts";
import { banner } from "../../lib/base/version.ts";
import { type KernelState, PPM, STA, STATUS_NAMES } from "../../lib/daemon/world/timex.ts";

const CODES = ["OK", "INS", "DEL", "OOP", "WAIT", "ERROR"];
/** By bit. */
const MODE_NAMES = "OFFSET FREQUENCY MAXERROR ESTERROR STATUS TIMECONST - - - - PLL FLL MICRO NANO CLKB CLKA".split(
  " ",
);

const codeName = ({ code }: KernelState): string => CODES[code] ?? `TIME-#${code}`;
const isNano = ({ status }: KernelState): boolean => (status & STA.nano) !== 0;
const microseconds = (state: KernelState, value: number): number => isNano(state) ? value / 1000 : value;

function bits(value: number, names: readonly string[]): string {
  return `0x${hex(value)} (${names.filter((name, bit) => name !== "-" && value & 1 << bit).join()})`;
}

/** The timestamp is rounded to the bits that the kernel's unit fills. */
function timeOf(state: KernelState): { timestamp: Timestamp; fraction: string; rawNtp: string; rawUnix: string } {
  const [unit, digits, lostBits] = isNano(state) ? [1n, 9, 2n] : [1000n, 6, 12n];
  const exact = fromUnixNanoseconds(BigInt(state.seconds) * NANOSECONDS + BigInt(state.fraction) * unit);
  const timestamp = exact + (1n << lostBits - 1n) >> lostBits << lostBits as Timestamp;
  const fraction = String(state.fraction).padStart(digits, "0");
  const rawUnix = `${hex(state.seconds)}.${fraction} ${ctime(new Date(state.seconds * 1000))}`;
  return { timestamp, fraction, rawNtp: `${hex(timestamp >> 32n)}.${hex(timestamp & 0xffffffffn)}`, rawUnix };
}

function pulseLines(state: KernelState): string[] {
  const [frequency, stability] = [state.ppsfreq, state.stabil].map((value) => (value / PPM).toFixed(3));
  return [
    `  pps frequency ${frequency} ppm, stability ${stability} ppm, jitter ${
      microseconds(state, state.jitter).toFixed(3)
    } us,`,
    `  intervals ${state.calcnt}, jitter exceeded ${state.jitcnt}, stability exceeded ${state.stbcnt}, errors ${state.errcnt}.`,
  ];
}

export function clockText(before: KernelState, after: KernelState, isRaw: boolean): string {
  const { timestamp, fraction, rawNtp, rawUnix } = timeOf(before);
  const errors = ({ maxerror, esterror }: KernelState): string =>
    `  maximum error ${maxerror} us, estimated error ${esterror} us`;
  const [offset, precision] = [after.offset, after.precision].map((value) => microseconds(after, value).toFixed(3));
  return joinLines([
    `ntp_gettime() returns code ${before.code} (${codeName(before)})`,
    `  time ${describeTimestamp(timestamp)}, (.${fraction}),`,
    `${errors(before)}${isRaw ? `  ntptime=${rawNtp} unixtime=${rawUnix}\n` : ""}, TAI offset ${before.tai}`,
    `ntp_adjtime() returns code ${after.code} (${codeName(after)})`,
    `  modes ${bits(after.modes, MODE_NAMES)},`,
    `  offset ${offset} us, frequency ${(after.freq / PPM).toFixed(3)} ppm, interval ${1 << after.shift} s,`,
    `${errors(after)},`,
    `  status ${bits(after.status, STATUS_NAMES)},`,
    `  time constant ${after.constant}, precision ${precision} us, tolerance ${
      (after.tolerance / PPM).toFixed(0)
    } ppm,`,
    ...after.shift === 0 ? [] : pulseLines(after),
  ]);
}

const pulseRecord = (state: KernelState): Record<string, number> => ({
  "pps-frequency": +(state.ppsfreq / PPM).toFixed(3),
  "stability": +(state.stabil / PPM).toFixed(3),
  "jitter": microseconds(state, state.jitter),
  "intervals": state.calcnt,
  "jitter-exceeded": state.jitcnt,
  "stability-exceeded": state.stbcnt,
  "errors": state.errcnt,
});

/** NTPsec gives the two errors twice under the same keys, of which a parser keeps the later. */
export function clockJson(before: KernelState, after: KernelState, isRaw: boolean): string {
  const { fraction, rawNtp, rawUnix } = timeOf(before);
  return jsonLine({
    "gettime-code": before.code,
    "gettime-status": codeName(before),
    "time": new Date(before.seconds * 1000 + Number(fraction.slice(0, 3))).toISOString(),
    "fractional-time": `.${fraction}`,
    "maximum-error": after.maxerror,
    "estimated-error": after.esterror,
    ...isRaw && { "raw-ntp-time": rawNtp, "raw-unix-time": rawUnix },
    "TAI-offset": before.tai,
    "adjtime-code": after.code,
    "adjtime-status": codeName(after),
    "modes": bits(after.modes, MODE_NAMES),
    "offset": microseconds(after, after.offset),
    "frequency": +(after.freq / PPM).toFixed(3),
    "interval": 1 << after.shift,
    "status": bits(after.status, STATUS_NAMES),
    "time-constant": after.constant,
    "precision": microseconds(after, after.precision),
    "tolerance": after.tolerance / PPM,
    ...after.shift !== 0 && pulseRecord(after),
    "version": banner("ntptime"),
  });
}
