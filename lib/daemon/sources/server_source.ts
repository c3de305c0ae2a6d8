/** A server that is asked for the time: `server`, `peer`, or one that a pool found. */
import { Failure } from "../../base/failure.ts";
import { canonicalAddress, type Endpoint, familyOf, plainAddress } from "../../base/net/address.ts";
import { between, NEVER, toSeconds } from "../../base/time/timestamp.ts";
import { TokenBucket } from "../../base/token_bucket.ts";
import { MODE, type Packet } from "../../protocol/ntp/packet.ts";
import { describeMiss, isDenial } from "../../protocol/ntp/query.ts";
import type { Protection, Verdict } from "../../protocol/ntp/verdict.ts";
import { Alarm } from "../world/kernel_clock.ts";
import { Lookup } from "../world/lookup.ts";
import { randomShare, routeText } from "../world/world.ts";
import { Association, FLASH, type Objection, unheard } from "./association.ts";
import type { Claimant } from "./endpoints.ts";
import { measurementOf, Requester, type TimedExchange } from "./on_wire.ts";
import { BURST_GAP_SECONDS, Schedule } from "./schedule.ts";

/** Polls are longer by up to this share, so that hosts that started together drift apart. */
const POLL_SCATTER = 0.025;
const START_SCATTER_SECONDS = 0.5;
/** After so many requests in a row with no answer, the next address gets its turn. */
const PATIENCE = 3;
/** A request counts as unanswered after this long. */
export const REPLY_SECONDS = 2;
/** Other addresses are tried at `minpoll` until so many requests in a row have gone unanswered. */
const EAGER_MISSES = 4 * PATIENCE;
/** Changes of the network may bring two requests forward at once, and then one in every four polls. */
const EARLY_TRIES = { atOnce: 2, everyPolls: 4 };

export class ServerSource extends Association implements Claimant {
  readonly mode: number = MODE.client;
  /** It has told us to go away. */
  isDenied = false;

  protected schedule = new Schedule(this.config);
  protected earlyTries = new TokenBucket(EARLY_TRIES.atOnce, EARLY_TRIES.everyPolls * this.schedule.leastSeconds);
  #requester = new Requester(this.around, {
    reply: (packet, exchange) => this.onReply(packet, exchange),
    refusal: (verdict) => this.onRefusal(verdict),
    unreachable: (reason) => this.#onUnreachable(reason),
  });
  #lookup = new Lookup(this.around, this.config.host, (result) => this.#onResolved(result));
  #patienceAlarm = new Alarm(this.around.world.after, () => this.#runOutOfPatience());
  /** All that its line stands for, and those of them that are yet to be tried. */
  #addresses: string[] = [];
  #spareAddresses: string[] = [];
  /** It has left an address, and the new one is yet to answer. */
  #hasMoved = false;
  #hurriedAt = -Infinity;
  #continuesPoll = false;
  #missesAtAddress = 0;

  get #isNamed(): boolean {
    const { name } = this.config.host;
    return canonicalAddress(name) === undefined || /%.*\D/.test(name);
  }

  start(): void {
    if (!this.#isNamed) return this.#onResolved([plainAddress(this.config.host.name)]);
    this.claims = unheard("DNS");
    this.#lookup.start();
  }

  override get shownName(): string | undefined {
    return this.endpoint ? undefined : this.config.host.name;
  }

  override stop(): void {
    this.#lookup.stop();
    this.#stopAsking();
  }

  override hurry(): void {
    if (!this.endpoint || this.isDenied) return;
    const { leastSeconds, isRationed } = this.schedule;
    const mayBeEarly = !isRationed && this.now - this.#hurriedAt > 2 * leastSeconds;
    const gap = mayBeEarly ? Math.min(BURST_GAP_SECONDS, leastSeconds) : leastSeconds;
    const seconds = Math.max(0, this.askedAt + gap - this.now);
    if (this.now + seconds >= this.nextPollAt) return;
    if (mayBeEarly) this.#hurriedAt = this.now;
    this.pollIn(seconds);
  }

  override startOver(): void {
    this.#requester.forget();
    if (this.now - this.askedAt < this.schedule.leastSeconds && this.schedule.isInBurst) return;
    this.schedule.open();
    this.hurry();
  }

  override routesChanged(): void {
    if (!this.endpoint || this.isDenied || this.misses === 0) return;
    const route = this.around.world.routeTo(this.endpoint.address);
    const isNew = route !== undefined && routeText(route) !== routeText(this.#requester.route);
    if (!isNew || !this.earlyTries.take(this.now)) return;
    this.#hurriedAt = -Infinity;
    this.hurry();
  }

  override resolverChanged(): void {
    this.#lookup.retrySoon();
  }

  loseEndpoint(): void {
    const obstacle = this.around.endpoints.obstacleTo(this, this.endpoint!)!;
    this.#leaveServer();
    this.standAside(obstacle);
    this.#spareAddresses = this.#addresses;
    if (!this.isGone) this.tryAnotherAddress();
  }

  claimAgain(): void {
    this.#spareAddresses = this.#addresses;
    this.tryAnotherAddress();
  }

  /** If none is left, the name is looked up again. */
  protected tryAnotherAddress(): void {
    const spare = this.#spareAddresses;
    const obstacle = spare.length > 0 ? this.moveToFirstFree(spare, this.config.host.port) : undefined;
    const hasMoved = spare.length > 0 && !obstacle;
    this.#spareAddresses = hasMoved ? spare.slice(spare.indexOf(this.endpoint!.address) + 1) : [];
    if (obstacle && !this.endpoint) this.standAside(obstacle);
    if (!hasMoved && this.#isNamed) this.#lookup.retryInTime();
  }

  /** If it can ask none of them, it stays where it is, and says why. A denial is the last thing that it would say. */
  protected moveToFirstFree(addresses: readonly string[], port: number): Objection | undefined {
    const obstacles = addresses.map((address) => this.#obstacleTo({ address, port }));
    const free = obstacles.indexOf(undefined);
    if (free < 0) return obstacles.find((each) => each!.flash !== FLASH.denied) ?? obstacles[0];
    this.#useEndpoint({ address: addresses[free], port });
  }

  protected standAside(obstacle: Objection): void {
    if (obstacle.isDuplicate) this.around.endpoints.wait(this);
    this.object(obstacle);
  }

  #obstacleTo(endpoint: Endpoint): Objection | undefined {
    const { family } = this.config.host;
    if (!family || familyOf(endpoint.address) === family) return this.around.endpoints.obstacleTo(this, endpoint);
    return { flash: FLASH.unreachable, reason: `${endpoint.address} is not an IPv${family} address` };
  }

  #useEndpoint(endpoint: Endpoint): void {
    this.#missesAtAddress = 0;
    this.#patienceAlarm.clear();
    if (endpoint.address === this.endpoint?.address && endpoint.port === this.endpoint.port) return;
    this.#hasMoved = this.endpoint !== undefined;
    this.#leaveServer();
    this.endpoint = endpoint;
    this.around.endpoints.take(this, endpoint);
    this.object(undefined);
    this.around.onMove();
    this.pollIn(START_SCATTER_SECONDS * randomShare(this.around.world));
  }

  #leaveServer(): void {
    this.#stopAsking();
    this.endpoint = undefined;
    this.reach = 0;
    this.claims = unheard("INIT");
    this.isDenied = false;
    this.silenceCause = undefined;
    this.schedule = new Schedule(this.config);
    this.track.forgetSource();
  }

  #stopAsking(): void {
    super.stop();
    this.#patienceAlarm.clear();
    this.#requester.forget();
  }

  #runOutOfPatience(): void {
    this.#missesAtAddress = 0;
    this.tryAnotherAddress();
  }

  #noteAnswer(): void {
    this.counts.received++;
    this.isAuthentic = this.isAuthenticated;
    this.#missesAtAddress = 0;
    this.#hasMoved = false;
    this.#patienceAlarm.clear();
  }

  protected poll(): void {
    if (!this.#continuesPoll) this.beginPoll();
    this.askedAt = this.now;
    this.misses++;
    this.#planNext();
    if (this.misses > 1) this.around.onChange(this);
    if (this.isGone) return;
    if (++this.#missesAtAddress === PATIENCE) this.#patienceAlarm.set(REPLY_SECONDS);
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
      isUrgent: !around.isSynchronized() || around.inDispute() || (this.#hasMoved && this.misses < EAGER_MISSES),
    };
    this.pollSeconds = this.schedule.pollSeconds(circumstances);
    const scattered = this.pollSeconds * (1 + POLL_SCATTER * randomShare(around.world));
    this.pollIn(this.askedAt + scattered - this.now);
  }

  #onResolved(result: string[] | Failure): void {
    if (result instanceof Failure) {
      if (!this.endpoint) this.object({ flash: FLASH.unreachable, reason: result.message });
      return;
    }
    this.#addresses = result;
    this.around.endpoints.learnName(this, result);
    if (this.reach !== 0 && this.misses <= 1) return;
    this.#spareAddresses = result.filter((address) => address !== this.endpoint?.address);
    // A silent server's name is looked up again once it has used up our patience.
    if (this.#spareAddresses.length > 0 || this.isDenied) this.tryAnotherAddress();
  }

  #onUnreachable(reason: string): void {
    this.silenceCause = reason;
    if (this.reach === 0 && this.#spareAddresses.length > 0) this.tryAnotherAddress();
  }

  protected onRefusal(verdict: Exclude<Verdict, { kind: "reply" }>): void {
    if (verdict.kind === "stray") {
      this.silenceCause = `a reply was dropped: ${verdict.reason}`;
      this.counts[verdict.isForged ? "badAuth" : "bogus"]++;
      return;
    }
    this.#noteAnswer();
    this.misses = 0;
    this.claims = verdict.packet;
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
      const objection = { flash: FLASH.denied, reason: this.silenceCause };
      this.#stopAsking();
      this.isDenied = true;
      this.reach = 0;
      this.around.endpoints.deny(this, objection);
      this.around.onEvent(this, "access_denied");
      this.object(objection);
      this.tryAnotherAddress();
    }
  }

  protected onReply(packet: Packet, exchange?: TimedExchange): void {
    const wasGone = this.reach === 0 && this.misses >= PATIENCE;
    const opensPoll = (this.reach & 1) === 0;
    this.#noteAnswer();
    this.claims = packet;
    this.silenceCause = undefined;
    this.#lookup.resetBackOff();
    this.schedule.answered();
    this.objection = this.#faultIn(packet) ?? this.around.objectionTo(this, packet);
    this.markReached();
    this.object(this.objection);
    if (exchange) this.around.onExchange(this, exchange);
    const wasBursting = this.nextPollAt - this.askedAt < this.schedule.leastSeconds;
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
