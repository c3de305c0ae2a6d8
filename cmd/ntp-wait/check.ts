/** Looks at the daemon, and says what is still to be waited for. */
import { asFailure, orElse } from "../../lib/base/failure.ts";
import type { Endpoint } from "../../lib/base/net/address.ts";
import { type Host, hostLabel, resolveHost } from "../../lib/base/net/host.ts";
import { type Network, Unreachable } from "../../lib/base/net/network.ts";
import { within } from "../../lib/base/time/clock.ts";
import type { ChronyClient } from "../../lib/protocol/cmdmon/client.ts";
import { healthOfChronyd } from "../../lib/protocol/cmdmon/health.ts";
import { TRACKING } from "../../lib/protocol/cmdmon/reports.ts";
import { type DaemonClient, withDaemon } from "../../lib/protocol/daemon_client.ts";
import { Timeout } from "../../lib/protocol/mode6/errors.ts";
import { AILMENTS, type Health, healthOf } from "../../lib/protocol/mode6/health.ts";
import { readPeer } from "../../lib/protocol/mode6/peers.ts";
import { readSystem } from "../../lib/protocol/mode6/system.ts";
import { LEAP_UNSYNCHRONIZED } from "../../lib/protocol/ntp/packet.ts";
import { query } from "../../lib/protocol/ntp/query.ts";

type State =
  | { kind: "present"; daemon: "ntpd" | "chronyd"; health: Health; offsetSeconds?: number; reason?: string }
  | { kind: "silent" }
  | { kind: "absent"; reason: string };

const TIMEOUT_MS = 1000;
/** After this, it finds out meanwhile whether the host at least serves time. */
const SILENCE_MS = 200;

/** From a device that limits its rate, the system's own variables must do. */
function unlessTimedOut(error: unknown): undefined {
  if (!(error instanceof Timeout)) throw error;
}

export class Checker {
  #answeredBefore = false;
  #servesTime = Promise.resolve(false);

  constructor(private host: Host, private network: Network, private maxOffset?: number) {}

  /** Undefined once there is nothing left to wait for. */
  async obstacle(): Promise<string | undefined> {
    const state = await this.#look();
    if (state.kind === "absent") return state.reason;
    if (state.kind === "silent") return await this.#explainSilence();
    const { daemon, health, offsetSeconds, reason } = state;
    // Classic's ntp-wait believes the leap indicator. An offset, though, means nothing without a source.
    if (this.maxOffset === undefined && health !== "unsync") return undefined;
    if (health !== "ok") return `${daemon} ${AILMENTS[health]}${reason ? `: ${reason}` : ""}`;
    if (offsetSeconds === undefined) return `${daemon} reports no offset`;
    if (Math.abs(offsetSeconds) <= this.maxOffset!) return undefined;
    return `${daemon}'s offset is ${+offsetSeconds.toFixed(9)} s, beyond ${this.maxOffset} s`;
  }

  async #look(): Promise<State> {
    const asking = this.#ask();
    const isSilent = await within(this.network.clock, SILENCE_MS, asking) === undefined;
    if (isSilent && !this.#answeredBefore) {
      this.#servesTime = this.#servesTime.then((known) => known || this.#answersTimeRequest());
    }
    return await asking;
  }

  async #ask(): Promise<State> {
    try {
      return await withDaemon(this.host, this.network, { timeoutMs: TIMEOUT_MS }, (client) => this.#read(client));
    } catch (error) {
      if (error instanceof Timeout) return { kind: "silent" };
      return { kind: "absent", reason: error instanceof Unreachable ? this.#nobody : asFailure(error).message };
    }
  }

  async #read(client: DaemonClient): Promise<State> {
    const { ask } = client;
    const system = await readSystem(ask);
    this.#answeredBefore = true;
    if (client.chronyd) return await this.#readChronyd(client.chronyd);
    const needsPeer = this.maxOffset !== undefined && system.leap !== LEAP_UNSYNCHRONIZED;
    const followed = needsPeer && system.peer
      ? await readPeer(ask, system.peer, this.network.clock.now).catch(unlessTimedOut)
      : undefined;
    return {
      kind: "present",
      daemon: "ntpd",
      health: healthOf(system, followed ? [followed] : []),
      offsetSeconds: system.offset === undefined ? undefined : system.offset / 1000,
      reason: system.reason,
    };
  }

  async #readChronyd(chronyd: ChronyClient): Promise<State> {
    const tracking = await chronyd.ask(TRACKING);
    const health = healthOfChronyd(tracking, this.network.clock.unixSeconds());
    return { kind: "present", daemon: "chronyd", health, offsetSeconds: tracking.correction };
  }

  async #explainSilence(): Promise<string> {
    const label = hostLabel(this.host);
    if (this.#answeredBefore) return `${label} has stopped answering, or limits its rate`;
    if (!await this.#servesTime) return this.#nobody;
    return `${label} serves time, but ignores ntp-wait: it likely has "restrict noquery" for us, or is chronyd`;
  }

  async #answersTimeRequest(): Promise<boolean> {
    const options = { version: 4, timeoutMs: TIMEOUT_MS, samples: 1 };
    const outcomes = await Promise.all((await this.#endpoints()).map((to) => query(to, this.network, options)));
    return outcomes.some(({ kind }) => kind !== "silence" && kind !== "unreachable");
  }

  get #nobody(): string {
    return `no daemon answers on ${hostLabel(this.host)}`;
  }

  #endpoints(): Promise<Endpoint[]> {
    return resolveHost(this.host, this.network.resolver).catch(orElse([]));
  }
}
