/** What reference clocks and Samba are reached by. Each `open` fails with a `Failure` that names the device. */
import type { Endpoint } from "../../base/net/address.ts";

/** By the system's clock: whole Unix seconds, and the rest. */
export interface SystemTime {
  seconds: number;
  fraction: number;
}

/** One reading of a reference clock, and when it was taken. */
export interface ClockSample extends SystemTime {
  /** What the reference clock would add to the system's. */
  offset: number;
  /** Left out by a clock that knows nothing of leap seconds. */
  leap?: number;
  /** As a power of two seconds. */
  precision?: number;
  /** A pulse marks a second, and only a numbered one says which. A timecode comes late, by a time that isn't known. */
  mark?: "pulse" | "numbered pulse" | "timecode";
}

/** The clock works, and says that it doesn't have the time. */
export interface NoTime {
  reason: string;
}

/** A string says why something could not be read at all. */
export type ClockReading = ClockSample | NoTime | string;

export interface ClockDevice {
  /** What has come since the last call. It fails with a `Failure` once the device has gone. */
  collect(): ClockReading[];
  close(): void;
  /** The last thing that the receiver said. */
  readonly timecode?: string;
  /** Why a part of it doesn't work. */
  readonly trouble?: string;
  /** Its lines of clockstats, for the time since the last call. */
  takeStatistics?(): string;
}

export interface StreamListener {
  data(bytes: Uint8Array, arrival: SystemTime): void;
  /** The stream is closed by then. */
  ended(reason: string): void;
}

/** It never blocks. Once it is closed, its listener hears no more. */
export interface Stream {
  /** Says whether all of it was taken. */
  write(bytes: Uint8Array): boolean;
  close(): void;
}

export interface SerialLine extends Stream {
  setBaud(baud: number): void;
}

export type Edge = "assert" | "clear";

export interface Devices {
  openSharedMemory(unit: number, isPrivate: boolean): ClockDevice;
  openClockSocket(path: string): ClockDevice;
  /** Of a PPS device, or of a serial line's DCD. */
  openPulses(path: string, edge: Edge): ClockDevice;
  openPtpClock(path: string, mayCrossStamp: boolean): ClockDevice;
  /** It is heard as each line ends. */
  openSerial(path: string, baud: number, listener: StreamListener): SerialLine;
  /** To a TCP port of this machine, or to a Unix socket by its path. */
  openStream(to: Endpoint | string, listener: StreamListener): Stream;
  hasDevice(path: string): boolean;
}
