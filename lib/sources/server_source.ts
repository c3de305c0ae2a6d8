/** A server that is asked for the time: `server`, `peer`, or one that a pool found. */
import { randomShare } from "../daemon/world.ts";
import { Failure } from "../failure.ts";
import { canonicalAddress, familyOf } from "../net/address.ts";
import { MODE, type Packet } from "../packet/packet.ts";
import { describeMiss, isDenial } from "../packet/query.ts";
import type { Protection, Verdict } from "../packet/verdict.ts";
import { between, NEVER, toSeconds } from "../time/timestamp.ts";
import { Association, FLASH, unheard } from "./association.ts";
import { Lookup } from "./lookup.ts";
import { measurementOf, Requester, type TimedExchange } from "./requester.ts";
import { BURST_GAP_SECONDS, Schedule } from "./schedule.ts";

/** Polls are longer by up to this share, so that hosts that started together drift apart. */
const POLL_SCATTER = 0.025;
const START_SCATTER_SECONDS = 0.5;
/** After so many requests with no answer, a name's next address gets its turn: a new one, or one that once answered. */
const PATIENCE = { unproven: 3, proven: 8 };

export class ServerSource extends Association {
  readonly mode: number = MODE.client;
  /** It has told us to go away. */
  isDenied = false;

  protected schedule = new Schedule(this.config);
  #requester = new Requester(this.around, {
    reply: (packet, exchange) => this.onReply(packet, exchange),
    refusal: (verdict) => this.onRefusal(verdict),
    unreachable: (reason) => this.#onUnreachable(reason),
  });
  #lookup = new Lookup(this.around, this.config.host, (result) => this.#onResolved(result));
  #spareAddresses: string[] = [];
  #askedAt = -Infinity;
  #hurriedAt = -Infinity;
  #continuesPoll = false;
  #missesAtAddress = 0;

  protected get isNamed(): boolean {
    const { name } = this.config.host;
    return canonicalAddress(name) === undefined || /%.*\D/.test(name);
  }

  start(): void {
    if (!this.isNamed) return this.useAddress(this.config.host.name);
    this.claims = unheard("DNS");
    this.#lookup.start();
  }

  override get shownName(): string | undefined {
    return this.endpoint ? undefined : this.config.host.name;
  }

  override stop(): void {
    super.stop();
    this.#lookup.stop();
    this.#requester.forget();
  }

  override hurry(): void {
    if (!this.endpoint || this.isDenied) return;
    const { leastSeconds, isRationed } = this.schedule;
    const mayBeEarly = !isRationed && this.now - this.#hurriedAt > 2 * leastSeconds;
    const gap = mayBeEarly ? Math.min(BURST_GAP_SECONDS, leastSeconds) : leastSeconds;
    const seconds = Math.max(0, this.#askedAt + gap - this.now);
    if (this.now + seconds >= this.nextPollAt) return;
    if (mayBeEarly) this.#hurriedAt = this.now;
    this.pollIn(seconds);
  }

  override startOver(): void {
    this.#requester.forget();
    if (this.now - this.#askedAt < this.schedule.leastSeconds && this.schedule.isInBurst) return;
    this.schedule.open();
    this.hurry();
  }

  override networkChanged(): void {
    if (!this.endpoint) return this.#lookup.retrySoon();
    if (this.misses === 0) return;
    this.#hurriedAt = -Infinity;
    this.hurry();
  }

  protected useAddress(address: string, port: number = this.config.host.port): void {
    const { family } = this.config.host;
    if (family && familyOf(address) !== family) {
      return this.object({ flash: FLASH.unreachable, reason: `${address} is not an IPv${family} address` });
    }
    if (address !== this.endpoint?.address || port !== this.endpoint.port) {
      this.endpoint = { address, port };
      this.reach = 0;
      this.claims = unheard("INIT");
      this.isDenied = false;
      this.schedule = new Schedule(this.config);
      this.track.forgetSource();
      this.#requester.forget();
      this.object(undefined);
      this.around.onMove();
      this.pollIn(START_SCATTER_SECONDS * randomShare(this.around.world));
    }
    this.#missesAtAddress = 0;
  }

  protected poll(): void {
    if (!this.#continuesPoll) this.beginPoll();
    this.#askedAt = this.now;
    this.misses++;
    this.#planNext();
    if (this.misses > 1) this.around.onChange(this);
    if (this.isGone) return;
    const patience = this.heardAt === undefined ? PATIENCE.unproven : PATIENCE.proven;
    if (++this.#missesAtAddress > patience && this.#tryAnotherAddress()) return;
    this.ask();
  }

  protected ask(nts?: Protection): void {
    const { key, version, xleave } = this.config;
    const signer = key === undefined ? undefined : this.around.signer(key, this.endpoint!.address);
    if (key !== undefined && !signer) {
      return this.object({ flash: FLASH.auth, reason: `its key ${key} is not in the key file, or not in trustedkey` });
    }
    if (this.objection?.flash === FLASH.auth) this.object(undefined);
    this.counts.sent++;
    this.#requester.ask(this.endpoint!, { version, interleaves: xleave, signer, nts });
    this.localAddress = this.#requester.localAddress;
  }

  /** A reply that passed every check. */
  protected accept(exchange: TimedExchange): void {
    const measurement = measurementOf(exchange, this.around);
    measurement.offset += this.config.bias;
    this.around.onMeasurement(this, measurement);
  }

  #planNext(): void {
    const gap = this.schedule.takeQuickGap(this.misses);
    this.#continuesPoll = gap === BURST_GAP_SECONDS;
    if (gap !== undefined) return this.pollIn(gap);
    this.#planRegular();
  }

  #planRegular(): void {
    const { around } = this;
    const circumstances = {
      unanswered: this.misses,
      wantedSeconds: around.wantedPollSeconds(),
      inDispute: around.inDispute(),
    };
    this.pollSeconds = this.schedule.pollSeconds(circumstances);
    const scattered = this.pollSeconds * (1 + POLL_SCATTER * randomShare(around.world));
    this.pollIn(this.#askedAt + scattered - this.now);
  }

  /** Says whether it has moved to one. If none is left, the name is looked up again. */
  #tryAnotherAddress(): boolean {
    if (!this.isNamed) return false;
    this.#missesAtAddress = 0;
    const next = this.#spareAddresses.shift();
    if (next) this.useAddress(next);
    else this.#lookup.retryInTime();
    return next !== undefined;
  }

  #onResolved(result: string[] | Failure): void {
    if (result instanceof Failure) {
      if (!this.endpoint) this.object({ flash: FLASH.unreachable, reason: result.message });
      return;
    }
    if (this.reach !== 0 && this.misses <= 1) return;
    const others = result.filter((address) => address !== this.endpoint?.address);
    this.#spareAddresses = others.slice(1);
    if (others.length > 0) this.useAddress(others[0]);
  }

  #onUnreachable(reason: string): void {
    this.silenceCause = reason;
    if (this.reach === 0 && this.#spareAddresses.length > 0) this.#tryAnotherAddress();
  }

  protected onRefusal(verdict: Exclude<Verdict, { kind: "reply" }>): void {
    if (verdict.kind === "stray") {
      this.silenceCause = `a reply was dropped: ${verdict.reason}`;
      this.counts[verdict.isForged ? "badAuth" : "bogus"]++;
      return;
    }
    this.counts.received++;
    this.misses = this.#missesAtAddress = 0;
    this.claims = verdict.packet;
    this.isAuthentic = this.isAuthenticated;
    if (verdict.kind === "kiss") return this.#onKiss(verdict.code, verdict.packet.poll);
    this.object({ flash: FLASH.stratum, reason: verdict.reason });
    if (!this.#continuesPoll) this.#planRegular();
  }

  #onKiss(code: string, theirPoll: number): void {
    this.silenceCause = describeMiss({ kind: "kiss", code });
    if (code === "RATE") {
      this.schedule.slowDown(theirPoll, this.pollSeconds);
      this.#continuesPoll = false;
      this.#planRegular();
      this.around.onEvent(this, "rate_exceeded");
    } else if (isDenial(code)) {
      super.stop();
      this.isDenied = true;
      this.reach = 0;
      this.around.onEvent(this, "access_denied");
      this.object({ flash: FLASH.denied, reason: this.silenceCause });
      this.#tryAnotherAddress();
    }
  }

  protected onReply(packet: Packet, exchange?: TimedExchange): void {
    const wasGone = this.reach === 0 && this.misses >= PATIENCE.unproven;
    const opensPoll = (this.reach & 1) === 0;
    this.counts.received++;
    this.claims = packet;
    this.isAuthentic = this.isAuthenticated;
    this.silenceCause = undefined;
    this.#missesAtAddress = 0;
    this.schedule.answered();
    this.objection = this.#faultIn(packet) ?? this.around.objectionTo(this, packet);
    this.markReached();
    this.object(this.objection);
    if (exchange) this.around.onExchange(this, exchange);
    const wasBursting = this.nextPollAt - this.#askedAt < this.schedule.leastSeconds;
    if (exchange) this.accept(exchange);
    if (wasBursting || this.nextPollAt === Infinity || this.nextPollAt - this.now <= BURST_GAP_SECONDS) return;
    if (wasGone) this.schedule.open();
    else if (opensPoll) this.schedule.burst();
    this.#planNext();
  }

  #faultIn({ reference, transmit }: Packet): typeof this.objection {
    if (reference === NEVER || toSeconds(between(reference, transmit)) > -1) return undefined;
    this.counts.broken++;
    return { flash: FLASH.header, reason: "its reference time is in its future" };
  }
}
