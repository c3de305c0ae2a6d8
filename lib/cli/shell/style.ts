/** How the user wants things shown, and the renderings that several displays share. */
import { addressBytes, isRefclock } from "../../base/net/address.ts";
import type { Names } from "../../base/net/names.ts";

export interface Style {
  /** Left out when addresses are wanted. */
  names?: Names;
  refid: "ipv4" | "hash";
  units: boolean;
  wide: boolean;
  width: number;
  /** Classic signs offsets. Scripts that give NTPsec's `-W` expect NTPsec's numbers, which have no plus. */
  plusSigns: boolean;
  /** Classic cuts a figure that is too long for its column, even before the decimal point. */
  trueSizes: boolean;
  /** Version 1 gave status words another meaning. */
  version: number;
}

export const STANDARD_WIDTH = 80;
export const RULE = "=".repeat(78);

/** By driver number. */
const CLOCK_DRIVERS = (
  "UNKNOWN LOCAL GPS_TRAK WWV_PST SPECTRACOM TRUETIME IRIG_AUDIO CHU_AUDIO GENERIC GPS_MX4200 GPS_AS2201 " +
  "GPS_ARBITER IRIG_TPRO ATOM_LEITCH MSF_EES NOT_USED GPS_BANC GPS_DATUM ACTS_MODEM WWV_HEATH GPS_NMEA GPS_VME PPS " +
  "NOT_USED NOT_USED NOT_USED GPS_HP MSF_ARCRON SHM GPS_PALISADE GPS_ONCORE GPS_JUPITER CHRONOLOG DUMBCLOCK " +
  "ULINK_M320 PCF WWV_AUDIO GPS_FG HOPF_S HOPF_P JJY TT_IRIG GPS_ZYFER GPS_RIPENCC NEOCLK4X PCI_TSYNC GPSD_JSON"
).split(" ");

/** `GPS_NMEA(0)` for 127.127.20.0. */
export function refclockName(address: string): string {
  const [, , driver, unit] = addressBytes(address)!;
  return driver < CLOCK_DRIVERS.length ? `${CLOCK_DRIVERS[driver]}(${unit})` : `REFCLK(${driver},${unit})`;
}

export function hostText(address: string, { names }: Style): string {
  if (!names) return address;
  return isRefclock(address) ? refclockName(address) : names.get(address) ?? address;
}

/** A reference ID that is an address, in hexadecimal. */
export function refidHash(address: string): string {
  return addressBytes(address)!.subarray(-4).toHex();
}

/** Classic holds milliseconds in NTP's fixed point, which decides how a half rounds. */
export function throughFixedPoint(milliseconds: number): number {
  return Math.sign(milliseconds) * Math.round(Math.abs(milliseconds) / 1000 * 2 ** 32) / 2 ** 32 * 1000;
}

/** Each unit's size in milliseconds, largest first. */
const SHORT_UNITS = [["s", 1e3], ["ms", 1], ["us", 1e-3], ["ns", 1e-6]] as const;
const LONG_UNITS = [["y", 31_557_600e3], ["d", 86_400e3], ...SHORT_UNITS] as const;

function inUnits(milliseconds: number, digits: number, units: readonly (readonly [string, number])[]): string {
  const size = Math.abs(+milliseconds.toPrecision(digits)) || 1;
  const [unit, scale] = units.find(([, scale]) => size >= scale) ?? units.at(-1)!;
  return `${+(milliseconds / scale).toPrecision(digits)}${unit}`;
}

/** `192us` for 0.192, to at most `digits` significant digits. */
export function withUnit(milliseconds: number, digits: number): string {
  return inUnits(milliseconds, digits, SHORT_UNITS);
}

/** The same for a narrow column, which seconds would overflow. */
export function withBriefUnit(milliseconds: number): string {
  const text = withUnit(milliseconds, 3);
  return text.length <= 7 ? text : inUnits(milliseconds, 3, LONG_UNITS);
}

/** As C's `%N.Ms`. */
export function cell(text: string, width: number, most: number = width): string {
  return text.slice(0, most).padStart(width);
}

const MODES = ["unspec", "sym_active", "sym_passive", "client", "server", "broadcast", "control", "private", "bclient"];

export const modeName = (mode: number): string => MODES[mode] ?? `mode#${mode}`;
