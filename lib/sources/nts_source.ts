/** A server with NTS. Its key exchange says where to ask for the time, and nothing is ever asked without a cookie. */
import { Alarm } from "../discipline/kernel_clock.ts";
import { Failure } from "../failure.ts";
import { canonicalAddress } from "../net/address.ts";
import { type KeyAnswer, keyExchangePort } from "../nts/exchange.ts";
import type { Packet } from "../packet/packet.ts";
import type { Protection, Verdict } from "../packet/verdict.ts";
import { FLASH, unheard } from "./association.ts";
import type { TimedExchange } from "./requester.ts";
import { ServerSource } from "./server_source.ts";

/** Between exchanges that lead to no time (RFC 8915, section 4.2). */
const BACK_OFF = { firstSeconds: 10, factor: 1.5, longestSeconds: 4 * 3600 };
const EXCHANGE_SECONDS = 10;

export class NtsSource extends ServerSource {
  #session?: Protection;
  #state: "idle" | "waiting" | "exchanging" | "stopped" = "idle";
  #fruitlessExchanges = 0;
  #exchangedAt = -Infinity;
  /** In the last exchange. If it did, a change of the network mends nothing. */
  #hasReachedServer = false;
  /** Which of the name's addresses is tried first. */
  #turn = 0;
  #exchangeAlarm = new Alarm(this.around.world.after, () => this.#exchange());

  get cookieCount(): number {
    return this.#session?.cookieCount ?? 0;
  }

  override get shownName(): string | undefined {
    const { name } = this.config.host;
    return this.endpoint && canonicalAddress(name) ? undefined : name;
  }

  protected override get isNamed(): boolean {
    return false;
  }

  override start(): void {
    this.claims = unheard("NTS");
    this.#wantKeys();
  }

  override stop(): void {
    super.stop();
    this.#state = "stopped";
    this.#exchangeAlarm.clear();
  }

  /** With the right date, a certificate may now pass. */
  override startOver(): void {
    super.startOver();
    this.#tryAgainSoon();
  }

  override networkChanged(): void {
    super.networkChanged();
    if (!this.#hasReachedServer) this.#tryAgainSoon();
  }

  protected override ask(): void {
    if (this.cookieCount === 0) return this.#wantKeys();
    this.around.ntsCounts.client_send++;
    super.ask(this.#session);
  }

  protected override onReply(packet: Packet, exchange?: TimedExchange): void {
    this.around.ntsCounts.client_recv_good++;
    this.#fruitlessExchanges = 0;
    super.onReply(packet, exchange);
  }

  /** NTSN is not authenticated, so the old cookies serve on until there are new ones. */
  protected override onRefusal(verdict: Exclude<Verdict, { kind: "reply" }>): void {
    const isNak = verdict.kind === "kiss" && verdict.code === "NTSN";
    this.around.ntsCounts[isNak || verdict.kind === "stray" ? "client_recv_bad" : "client_recv_good"]++;
    if (isNak) this.silenceCause = "it cannot open our NTS cookie (NTSN)";
    else super.onRefusal(verdict);
    if (isNak || (verdict.kind === "unusable" && this.#session!.objectionTo(verdict.packet) === verdict.reason)) {
      this.#wantKeys();
    }
  }

  #wantKeys(): void {
    if (this.#state !== "idle") return;
    this.#state = "waiting";
    const { firstSeconds, factor, longestSeconds } = BACK_OFF;
    const gap = Math.min(longestSeconds, firstSeconds * factor ** (this.#fruitlessExchanges - 1));
    this.#exchangeAlarm.set(this.#fruitlessExchanges === 0 ? 0 : this.#exchangedAt + gap - this.now);
  }

  #tryAgainSoon(): void {
    if (this.#state === "waiting") this.#exchangeAlarm.set(this.#exchangedAt + BACK_OFF.firstSeconds - this.now);
  }

  #exchange(): void {
    this.#state = "exchanging";
    this.#exchangedAt = this.now;
    this.#fruitlessExchanges++;
    this.#hasReachedServer = false;
    this.#resolve(this.config.host.name, (addresses) => {
      const first = this.#turn++ % addresses.length;
      this.#tryEach([...addresses.slice(first), ...addresses.slice(0, first)]);
    });
  }

  #resolve(name: string, done: (addresses: string[]) => void): void {
    if (canonicalAddress(name)) return done([canonicalAddress(name)!]);
    this.around.world.resolve(name, this.config.host.family, (result) => {
      if (this.#state === "stopped") return;
      if (result instanceof Failure) this.#fail(result.message);
      else done(result);
    });
  }

  #tryEach([address, ...others]: string[]): void {
    const { world, timekeeper, config: { nts }, ntsCounts } = this.around;
    const { host, certificateName = host.name, ca = nts.ca, noval } = this.config;
    const onAnswer = (answer: KeyAnswer): void => {
      if (this.#state === "stopped") return;
      this.#hasReachedServer = "nts" in answer || answer.kind !== "unreachable";
      ntsCounts["nts" in answer ? "ke_probes_good" : "ke_probes_bad"]++;
      if ("nts" in answer) this.#resolve(answer.server, (found) => this.#begin(answer.nts, found, answer.port));
      else if (answer.kind === "unreachable" && others.length > 0) this.#tryEach(others);
      else this.#fail(answer.reason);
    };
    world.exchangeKeys({
      name: certificateName,
      endpoint: { address, port: keyExchangePort(host.port) },
      roots: ca,
      skipsValidation: noval,
      timeoutSeconds: EXCHANGE_SECONDS,
      unixSeconds: () => timekeeper.unixSeconds(),
    }, onAnswer);
  }

  #begin(session: Protection, addresses: readonly string[], port: number): void {
    this.#state = "idle";
    this.#session = session;
    // An address that hasn't answered gives way to the next.
    this.useAddress(addresses[(this.#fruitlessExchanges - 1) % addresses.length] ?? addresses[0], port);
    if (this.objection?.flash === FLASH.auth) this.object(undefined);
    if (this.counts.sent > 0) this.hurry();
  }

  #fail(reason: string): void {
    this.#state = "idle";
    if (!this.endpoint) this.misses++;
    if (this.cookieCount === 0) this.object({ flash: FLASH.auth, reason });
    else this.silenceCause = reason;
    this.#wantKeys();
    this.around.onChange(this);
  }
}
