/** All that the daemon's core is handed. The machine is one such world, and each simulator another. */
import { asFailure, type Failure } from "../../base/failure.ts";
import type { Level, Tag } from "../../base/log/channel.ts";
import type { Endpoint, Family } from "../../base/net/address.ts";
import type { Connect } from "../../base/net/network.ts";
import type { KeyAnswer, KeyQuestion } from "../../protocol/nts/exchange.ts";
import type { After } from "./alarm.ts";
import type { Devices } from "./devices.ts";
import type { ClockControl, Reading } from "./kernel_clock.ts";
import type { KernelState } from "./timex.ts";

/** Each call fails with a `Failure` that names the file. */
export interface Files {
  /** Undefined if there is no such file. */
  read(path: string): Uint8Array | undefined;
  /** A reader sees the old text or the new, never a part. */
  replace(path: string, text: string, mode?: number): void;
  /** Keeps a damaged file under another name, and returns that. */
  setAside(path: string): string;
  /** `link` is made a second name of the file. */
  openToAppend(path: string, link?: string): { write(text: string): void; close(): void };
}

export interface LocalAddress {
  address: string;
  /** Its interface's name and number. */
  name: string;
  index: number;
  broadcast?: string;
}

/** How the kernel would send to an address. */
export interface Route {
  /** The address that it would send from. */
  source: string;
  /** The link, its state and the gateway, as text that changes whenever one of them does. */
  via: string;
}

export const routeText = (route?: Route): string => route ? `${route.source} ${route.via}` : "";

export interface World {
  read(): Reading;
  /** Left out where the clock is only watched. */
  control?: ClockControl;
  /** Left out where there is no kernel to ask. */
  kernelState?(): KernelState | undefined;
  /** For ntpq: `x86_64`, and `Linux/6.1.0`. */
  processor: string;
  system: string;
  /** How finely the clock can be read, as a power of two seconds. */
  precision: number;
  pid: number;
  after: After;
  /** Fills the array. */
  random(bytes: Uint8Array): void;
  connect: Connect;
  /** Undefined where there is none. Nothing is sent. */
  routeTo(address: string): Route | undefined;
  resolve(name: string, family: Family | undefined, done: (result: string[] | Failure) => void): void;
  exchangeKeys(question: KeyQuestion, done: (answer: KeyAnswer) => void): void;
  /** From the daemon's own port, for broadcasts and manycasts. Says why it couldn't. */
  send(to: Endpoint, bytes: Uint8Array, ttl?: number): string | undefined;
  localAddresses(): LocalAddress[];
  devices: Devices;
  files: Files;
  log(tag: Tag, level: Level, message: string): void;
}

/** From 0 up to 1. */
export function randomShare(world: Pick<World, "random">): number {
  const bytes = new Uint8Array(4);
  world.random(bytes);
  return new Uint32Array(bytes.buffer)[0] / 2 ** 32;
}

/** For a file of the system's that may well be missing, or closed to the daemon. */
export function readIfPossible(files: Pick<Files, "read">, path: string): Uint8Array | undefined {
  try {
    return files.read(path);
  } catch (error) {
    asFailure(error);
  }
}

/** For a hash table that strangers fill. */
export const randomSeed = (world: Pick<World, "random">): number => randomShare(world) * 2 ** 32 | 0;
