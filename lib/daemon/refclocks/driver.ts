/** What a reference clock's driver is. To add one, write its `open`, and give it a row in `DRIVERS`. */
import { Failure } from "../../base/failure.ts";
import type { ClockDevice, World } from "../world/world.ts";

export interface DeviceOptions {
  unit: number;
  mode: number;
  path?: string;
}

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
  /** A path tells its clocks apart, and their units are only counted. */
  readonly needsPath?: true;
  /** Fails with a `Failure`. Left out for the machine's own clock, which measures nothing. */
  open?(world: World, options: DeviceOptions): ClockDevice;
}

export const DRIVERS: readonly Driver[] = [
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
    number: 28,
    name: "SHM",
    description: "SHM/Shared memory interface",
    refid: "SHM",
    stratum: 0,
    statusSource: "uhf_radio",
    isClassic: true,
    // As in classic, the first two units are for root alone.
    open: (world, { unit, mode }) => world.openSharedMemory(unit, unit < 2 || (mode & 1) !== 0),
  },
  {
    number: 47,
    name: "SOCK",
    description: "SOCK/chrony's socket protocol",
    refid: "SOCK",
    stratum: 0,
    statusSource: "uhf_radio",
    isClassic: false,
    needsPath: true,
    open: (world, { path }) => world.openClockSocket(path!),
  },
];

export const USE_GPSD =
  "only the local clock, shm and sock are built in; let gpsd read the receiver, and use refclock shm unit 0, and unit 1 for its PPS";

export function driverNamed(name: string): Driver {
  const driver = DRIVERS.find((each) => each.name === name.toUpperCase());
  if (!driver) throw new Failure(`the driver "${name.toLowerCase()}" is refused: ${USE_GPSD}`);
  return driver;
}

/** `address` is 127.127.NUMBER.UNIT. */
export function driverAt(address: string): Driver {
  const number = Number(address.split(".")[2]);
  const driver = DRIVERS.find((each) => each.number === number);
  if (!driver) throw new Failure(`driver ${number} is refused: ${USE_GPSD}`);
  return driver;
}

export const unitAt = (address: string): number => Number(address.split(".")[3]);
