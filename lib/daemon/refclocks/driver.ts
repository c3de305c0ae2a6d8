/** What a reference clock's driver is. To add one, write its `open`, and give it a row in `DRIVERS`. */
import { Failure } from "../../base/failure.ts";
import type { ClockDevice, Devices } from "../world/devices.ts";
import { GpsdDevice } from "./gpsd.ts";
import { linePathOf, NmeaDevice, pulsePathsOf } from "./nmea.ts";
import type { DeviceOptions } from "./options.ts";

export interface Driver {
  /** As in 127.127.NUMBER.UNIT. */
  readonly number: number;
  /** In capitals for ntpq, and in any case for `refclock`. */
  readonly name: string;
  readonly description: string;
  /** Unless the file gives others. */
  readonly refid: string;
  readonly stratum: number;
  /** The kind of source that it is in the system's status word. */
  readonly statusSource: string;
  /** Classic's ntpq has a name for it. */
  readonly isClassic: boolean;
  readonly needsPath?: true;
  /** What that flag does. With its own pulses, its own timecodes number them. */
  readonly flag1?: "limits offsets" | "takes pulses";
  /** When it writes to clockstats. Unless that is `always`, it takes `flag4`, and is at each poll. */
  readonly logs?: "always" | "each reading";
  /** The devices that it may open. Of those in one list, it needs one. */
  devicesOf?(options: DeviceOptions): string[][];
  /** Fails with a `Failure`. Left out for the machine's own clock, which measures nothing. */
  open?(devices: Devices, options: DeviceOptions): ClockDevice;
}

const RADIO = { stratum: 0, statusSource: "uhf_radio" };

const ppsPathOf = ({ ppsPath, path, unit }: DeviceOptions): string => ppsPath ?? path ?? `/dev/pps${unit}`;
const ptpPathOf = ({ path, unit }: DeviceOptions): string => path ?? `/dev/ptp${unit}`;

const DRIVERS: readonly Driver[] = [
  {
    number: 1,
    name: "LOCAL",
    description: "Undisciplined local clock",
    refid: "LOCL",
    stratum: 5,
    statusSource: "local",
    isClassic: true,
  },
  {
    ...RADIO,
    number: 20,
    name: "NMEA",
    description: "NMEA GPS Clock",
    refid: "GPS",
    isClassic: true,
    flag1: "takes pulses",
    logs: "always",
    devicesOf: (options) => [[linePathOf(options)], ...options.flag1 ? [pulsePathsOf(options)] : []],
    open: (devices, options) => new NmeaDevice(devices, options),
  },
  {
    number: 22,
    name: "PPS",
    description: "PPS Clock Discipline",
    refid: "PPS",
    stratum: 0,
    statusSource: "pps",
    isClassic: true,
    logs: "each reading",
    devicesOf: (options) => [[ppsPathOf(options)]],
    open: (devices, options) => devices.openPulses(ppsPathOf(options), options.flag2 ? "clear" : "assert"),
  },
  {
    ...RADIO,
    number: 28,
    name: "SHM",
    description: "SHM/Shared memory interface",
    refid: "SHM",
    isClassic: true,
    flag1: "limits offsets",
    // As in classic, the first two units are for root alone.
    open: (devices, { unit, mode }) => devices.openSharedMemory(unit, unit < 2 || (mode & 1) !== 0),
  },
  {
    ...RADIO,
    number: 46,
    name: "GPSD",
    description: "GPSD JSON client clock",
    refid: "GPSD",
    isClassic: true,
    open: (devices, options) => new GpsdDevice(devices, options),
  },
  {
    ...RADIO,
    number: 47,
    name: "SOCK",
    description: "SOCK/chrony's socket protocol",
    refid: "SOCK",
    isClassic: false,
    needsPath: true,
    flag1: "limits offsets",
    open: (devices, { path }) => devices.openClockSocket(path!),
  },
  {
    number: 48,
    name: "PHC",
    description: "PHC/PTP hardware clock",
    refid: "PHC",
    stratum: 0,
    statusSource: "other",
    isClassic: false,
    devicesOf: (options) => [[ptpPathOf(options)]],
    open: (devices, options) => devices.openPtpClock(ptpPathOf(options), (options.mode & 1) === 0),
  },
];

const BUILT_IN = "only local, nmea, pps, shm, gpsd, sock and phc are built in; gpsd reads most other receivers";

export function driverNamed(name: string): Driver {
  const driver = DRIVERS.find((each) => each.name === name.toUpperCase());
  if (!driver) throw new Failure(`the driver "${name.toLowerCase()}" is refused: ${BUILT_IN}`);
  return driver;
}

/** `address` is 127.127.NUMBER.UNIT. */
export function driverAt(address: string): Driver {
  const number = Number(address.split(".")[2]);
  const driver = DRIVERS.find((each) => each.number === number);
  if (!driver) throw new Failure(`driver ${number} is refused: ${BUILT_IN}`);
  return driver;
}

export const unitAt = (address: string): number => Number(address.split(".")[3]);

export function deviceOptionsOf(line: Omit<DeviceOptions, "unit"> & { host: { name: string } }): DeviceOptions {
  const { host, mode, flag1, flag2, flag4, path, ppsPath, baud } = line;
  return { unit: unitAt(host.name), mode, flag1, flag2, flag4, path, ppsPath, baud };
}
