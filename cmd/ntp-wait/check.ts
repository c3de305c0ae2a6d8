/** Looks at the daemon, and says what is still to be waited for. */
import { CHRONY_PORT, readTracking } from "../../lib/chrony/tracking.ts";
import { type ControlClient, withDaemon } from "../../lib/control/client.ts";
import { Timeout } from "../../lib/control/errors.ts";
import { AILMENTS, type Health, healthOf } from "../../lib/control/health.ts";
import { readPeer } from "../../lib/control/peers.ts";
import { readSystem } from "../../lib/control/system.ts";
import { asFailure, orElse } from "../../lib/failure.ts";
import { type Endpoint, isLoopback, NTP_PORT } from "../../lib/net/address.ts";
import { type Host, hostLabel, resolveHost } from "../../lib/net/host.ts";
import { type Network, Unreachable } from "../../lib/net/network.ts";
import { LEAP_UNSYNCHRONIZED } from "../../lib/packet/packet.ts";
import { query } from "../../lib/packet/query.ts";
import { within } from "../../lib/time/clock.ts";

type State =
  | { kind: "present"; daemon: "ntpd" | "chronyd"; health: Health; offsetSeconds?: number }
  | { kind: "silent" }
  | { kind: "absent"; reason: string };

const TIMEOUT_MS = 1000;
/** A chronyd that serves time meets mode 6 with silence, so it is asked without waiting that out. */
const NTPD_HEAD_START_MS = 100;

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
    const { daemon, health, offsetSeconds } = state;
    // Classic's ntp-wait believes the leap indicator. An offset, though, means nothing without a source.
    if (this.maxOffset === undefined && health !== "unsync") return undefined;
    if (health !== "ok") return `${daemon} ${AILMENTS[health]}`;
    if (offsetSeconds === undefined) return `${daemon} reports no offset`;
    if (Math.abs(offsetSeconds) <= this.maxOffset!) return undefined;
    return `${daemon}'s offset is ${+offsetSeconds.toFixed(9)} s, beyond ${this.maxOffset} s`;
  }

  async #look(): Promise<State> {
    const ntpd = this.#askNtpd();
    const prompt = await within(this.network.clock, NTPD_HEAD_START_MS, ntpd);
    if (prompt?.kind === "present") return prompt;
    const chronyd = await this.#askLocalChronyd();
    if (!chronyd && !prompt && !this.#answeredBefore) {
      this.#servesTime = this.#servesTime.then((known) => known || this.#answersTimeRequest());
    }
    return chronyd ?? await ntpd;
  }

  async #askNtpd(): Promise<State> {
    try {
      return await withDaemon(this.host, this.network, { timeoutMs: TIMEOUT_MS }, (client) => this.#readNtpd(client));
    } catch (error) {
      if (error instanceof Timeout) return { kind: "silent" };
      return { kind: "absent", reason: error instanceof Unreachable ? this.#nobody : asFailure(error).message };
    }
  }

  async #readNtpd({ ask }: ControlClient): Promise<State> {
    const system = await readSystem(ask);
    this.#answeredBefore = true;
    const needsPeer = this.maxOffset !== undefined && system.leap !== LEAP_UNSYNCHRONIZED;
    const followed = needsPeer && system.peer
      ? await readPeer(ask, system.peer, this.network.clock.now).catch(unlessTimedOut)
      : undefined;
    return {
      kind: "present",
      daemon: "ntpd",
      health: healthOf(system, followed ? [followed] : []),
      offsetSeconds: system.offset === undefined ? undefined : system.offset / 1000,
    };
  }

  async #askLocalChronyd(): Promise<State | undefined> {
    // A port other than NTP's means one particular daemon.
    if (this.host.port !== NTP_PORT) return undefined;
    for (const { address } of (await this.#endpoints()).filter(({ address }) => isLoopback(address))) {
      // It listens on these two alone, whichever loopback address a host's own name has.
      const to = { address: address === "::1" ? address : "127.0.0.1", port: CHRONY_PORT };
      const tracking = await readTracking(to, this.network, TIMEOUT_MS);
      if (!tracking) continue;
      return { kind: "present", daemon: "chronyd", health: tracking.health, offsetSeconds: tracking.correctionSeconds };
    }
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
