/** The daemon as an NTS server: its cookie keys and their file, and whom it gives cookies. */
import { NTP_PORT } from "../base/net/address.ts";
import { beside } from "../base/path.ts";
import { concat, viewOf } from "../base/text/bytes.ts";
import { DAY_SECONDS } from "../base/time/timestamp.ts";
import { advance, dayOf, DAYS_KEPT, type Seed } from "../protocol/nts/cookie_keys.ts";
import { COOKIE_BYTES, Cookies } from "../protocol/nts/cookies.ts";
import { COOKIES_WANTED, type Grant, type SessionKeys } from "../protocol/nts/records.ts";
import { KEY_BYTES, type Siv } from "../protocol/nts/siv.ts";
import type { Config } from "./config/config.ts";
import { wordsOf } from "./server/address_words.ts";
import type { TimeServer } from "./server/time_server.ts";
import { Visitors } from "./server/visitors.ts";
import type { Snapshot } from "./snapshot/snapshot.ts";
import { systemVariablesAt } from "./snapshot/system_variables.ts";
import type { StoredFiles } from "./stored.ts";
import { Alarm } from "./world/alarm.ts";
import { randomSeed, type World } from "./world/world.ts";

export interface KeyVisit {
  from: string;
  outcome: "good" | "bad" | "nossl";
  cause?: string;
  seconds: number;
  busySeconds: number;
}

/** Another server may have replaced the file, or the clock may have been stepped. */
const RECHECK_SECONDS = 600;

/** By default it is beside the drift file, in a folder that the daemon's user may write. */
export function cookieFileOf({ nts, paths }: Config): string {
  return nts.cookie ?? beside(paths.driftfile ?? "/var/lib/ntp/ntp.drift", "nts-keys");
}

export class NtsService {
  readonly cookies: Cookies;
  readonly visitors: Visitors;
  #seed?: Seed;
  #startedAt?: number;
  #alarm: Alarm;

  constructor(
    siv: Siv,
    private parts: { world: World; snapshot(): Snapshot; server: TimeServer; stored: StoredFiles },
  ) {
    const { world, server } = parts;
    this.cookies = server.nts.cookies = new Cookies(siv, world.random, server.ntsCounts);
    this.visitors = new Visitors(randomSeed(world));
    this.#alarm = new Alarm(world.after, () => this.rotate());
  }

  /** Old keys are destroyed only by a clock that true sources have set, or that has served for a day without any. */
  rotate(): void {
    const { stored, world } = this.parts;
    const snapshot = this.parts.snapshot();
    const { config, clock } = snapshot;
    const reading = world.read();
    const now = clock.unixSecondsAt(reading);
    const today = dayOf(now);
    this.#startedAt ??= reading.raw;
    const isProven = !clock.state.followsOwnClock || reading.raw - this.#startedAt > DAY_SECONDS;
    const isSure = isProven && systemVariablesAt(snapshot, reading).stratum > 0;
    const saved = stored.readSeed(cookieFileOf(config));
    const known = saved ?? this.#seed;
    const isFromFuture = isSure && known !== undefined && known.day > today + DAYS_KEPT;
    if (isFromFuture) {
      world.log("auth", "warning", `${cookieFileOf(config)}: its keys are for the future, so there are new ones`);
    }
    const seed = known && !isFromFuture ? known : this.#newSeed(today);
    const oldest = advance(seed, today - DAYS_KEPT);
    this.#seed = isSure ? oldest : seed;
    if (seed !== saved || this.#seed.day !== seed.day) stored.writeSeed(cookieFileOf(config), this.#seed);
    this.cookies.useKeys(oldest, today);
    this.#alarm.set(Math.min(RECHECK_SECONDS, DAY_SECONDS - now % DAY_SECONDS + 1));
  }

  stop(): void {
    this.#alarm.clear();
  }

  /** By the same `interface` and `restrict` lines as a time request, and by `ntsratelimit`. */
  welcomes(from: string, to: string): boolean {
    const { interfaces, access } = this.parts.server;
    const [client, own] = [wordsOf(from), wordsOf(to)];
    const local = interfaces.find(own) ?? interfaces.wildcardFor(own);
    if (local.action !== "listen" || !access.serves(client)) return false;
    return this.visitors.admits(
      client,
      this.parts.world.read().raw,
      this.parts.snapshot().config.rateLimits.nts,
    );
  }

  grant({ toServer, toClient }: SessionKeys): Grant {
    const { port, extraPort = port, nts } = this.parts.snapshot().config;
    const keys = viewOf(concat(toServer, toClient));
    const all = new Uint8Array(COOKIES_WANTED * COOKIE_BYTES);
    const view = viewOf(all);
    const cookies: Uint8Array[] = [];
    for (let at = 0; at < all.length; at += COOKIE_BYTES) {
      this.cookies.write(keys, view, at);
      cookies.push(all.subarray(at, at + COOKIE_BYTES));
    }
    return { cookies, server: nts.timeServer, port: extraPort === NTP_PORT ? undefined : extraPort };
  }

  /** Only when debugging is it logged, so that strangers cannot fill the log. */
  record({ from, outcome, cause, seconds, busySeconds }: KeyVisit): void {
    const { server: { ntsCounts }, world } = this.parts;
    ntsCounts[`ke_serves_${outcome}`]++;
    ntsCounts[`ke_serves_${outcome}_wall`] += seconds;
    ntsCounts[`ke_serves_${outcome}_cpu`] += busySeconds;
    world.log("auth", "debug", `NTS key exchange with ${from}: ${cause ?? outcome}`);
  }

  #newSeed(day: number): Seed {
    const secret = new Uint8Array(KEY_BYTES);
    this.parts.world.random(secret);
    return { day, secret };
  }
}
