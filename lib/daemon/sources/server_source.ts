/** A server that is asked for the time. Its subclasses say which address that is. */
import { type Endpoint, familyOf, isUnspecified } from "../../base/net/address.ts";
import { between, toSeconds } from "../../base/time/timestamp.ts";
import { TokenBucket } from "../../base/token_bucket.ts";
import { MODE, type Packet } from "../../protocol/ntp/packet.ts";
import { describeMiss, isDenial } from "../../protocol/ntp/query.ts";
import type { Protection } from "../../protocol/ntp/verdict.ts";
import { hasMacs } from "../config/config.ts";
import { FLASH, PATIENCE, type Peer, type Rejection, REPLY_SECONDS } from "../snapshot/peer.ts";
import { randomShare, type Route, routeText } from "../world/world.ts";
import { Association, type Origin, unheard } from "./association.ts";
import type { Arrival, SourceEvent } from "./messages.ts";
import { OnWire, type Refusal, type Reply, sampleOf } from "./on_wire.ts";
import { rejectionOf } from "./reject_reasons.ts";
import { BURST_GAP_SECONDS, Schedule } from "./schedule.ts";
import { SendingAddress } from "./sending_address.ts";

/** Gaps are longer by up to this share, so that hosts drift apart, and samples fall anywhere between a coarse clock's ticks. */
const POLL_SCATTER = 0.025;
const START_SCATTER_SECONDS = 0.5;
/** Other addresses are tried at `minpoll` until so many requests in a row have gone unanswered. */
const EAGER_REQUESTS = 4 * PATIENCE;
/** Changes of the network may bring two requests forward at once, and then one in every four polls. */
const EARLY_TRIES = { atOnce: 2, everyPolls: 4 };

export abstract class ServerSource extends Association {
  protected schedule = new Schedule(this.config);
  protected earlyTries = new TokenBucket(EARLY_TRIES.atOnce, EARLY_TRIES.everyPolls * this.schedule.leastSeconds);
  #wire = new OnWire();
  #sendingAddress = new SendingAddress();
  /** As it was at the last request. */
  #route?: Route;
  /** Requests since this address last gave a reply that could be used. */
  #fruitlessRequests = 0;
  /** It has left an address, and the new one is yet to answer. */
  #hasMoved = false;
  #hurriedAt = -Infinity;
  #continuesPoll = false;
  /** How the last reply changes the plan. That waits for the verdict on its sample, which may change the poll interval. */
  #replan?: "open" | "burst" | "regular";

  constructor(origin: Origin, mode: number = MODE.client) {
    super(origin, "server", mode);
  }

  override variables(): Peer {
    return { ...super.variables(), isInBurst: this.schedule.isInWantedBurst };
  }

  /** The present address has led to no time, or there is none. */
  protected abstract tryAnotherAddress(): void;

  protected override on(event: SourceEvent): void {
    super.on(event);
    switch (event.kind) {
      case "timer":
        return event.timer === "patience" ? this.#runOutOfPatience() : undefined;
      case "datagram":
        return this.#receive(event.arrival);
      case "unreachable":
        this.peer.silenceCause = event.reason;
        return this.act({ kind: "close socket" });
      case "judged":
        return this.#planAfterReply();
      case "hurry":
        return this.hurry();
      case "start over":
        return this.#startOver();
      case "routes changed":
        return this.#hurryIfRouteIsNew();
      case "connectivity":
        return this.#setConnectivity(event.isOffline);
      case "burst":
        this.schedule.wantBurst(event.good, event.most);
        return this.#askAtOnce();
      case "denied":
        return this.tryAnotherAddress();
      case "endpoint lost":
        this.#leaveServer();
        this.peer.rejection = event.rejection;
        return this.tryAnotherAddress();
    }
  }

  protected hurry(): void {
    const { endpoint, isDenied, askedAt, nextPollAt } = this.peer;
    if (!endpoint || isDenied) return;
    const { leastSeconds, isRationed } = this.schedule;
    const mayBeEarly = !isRationed && this.now - this.#hurriedAt > 2 * leastSeconds;
    const gap = mayBeEarly ? Math.min(BURST_GAP_SECONDS, leastSeconds) : leastSeconds;
    const seconds = Math.max(0, askedAt + this.#scattered(gap) - this.now);
    if (this.now + seconds >= nextPollAt) return;
    if (mayBeEarly) this.#hurriedAt = this.now;
    this.pollIn(seconds);
  }

  /** If it can ask none of them, it stays where it is, and says why. A denial is the last thing that it would say. */
  protected moveToFirstFree(addresses: readonly string[], port: number): Rejection | undefined {
    const obstacles = addresses.map((address) => this.#obstacleTo({ address, port }));
    const free = obstacles.indexOf(undefined);
    if (free < 0) return obstacles.find((each) => each!.flash !== FLASH.denied) ?? obstacles[0];
    this.#moveTo({ address: addresses[free], port });
  }

  protected poll(): void {
    if (this.peer.isOffline && !this.schedule.isInWantedBurst) return this.#rest();
    if (!this.#continuesPoll) this.beginPoll();
    this.schedule.asked();
    this.peer.askedAt = this.now;
    this.peer.unreach++;
    this.#planNext();
    if (++this.#fruitlessRequests === PATIENCE) {
      this.act({ kind: "set timer", timer: "patience", seconds: REPLY_SECONDS });
    }
    this.ask();
  }

  protected ask(nts?: Protection): void {
    const { peer, situation: { host } } = this;
    const to = peer.endpoint!;
    const signer = this.signerFor(to.address);
    if (signer === null) return;
    if (peer.rejection?.flash === FLASH.auth && !this.config.autokey) peer.rejection = undefined;
    const route = this.#route = host.routeTo(to.address);
    peer.localAddress = route && this.#addressToSendFrom(route.source);
    peer.counts.sent++;
    const bytes = this.#wire.request(
      { version: this.config.version, interleaves: this.config.xleave, signer, nts },
      host,
    );
    this.act({ kind: "send", to, from: peer.localAddress, bytes });
  }

  protected onReply({ packet, exchange }: Reply): void {
    const { peer } = this;
    const wasGone = peer.reach === 0 && peer.unreach >= PATIENCE;
    const opensPoll = (peer.reach & 1) === 0;
    const isInBurst = peer.nextPollAt - peer.askedAt < this.schedule.leastSeconds;
    this.#noteAnswer(packet);
    this.markReached();
    const wasInWantedBurst = this.schedule.isInWantedBurst;
    this.schedule.answered();
    if (wasInWantedBurst && !this.schedule.isInWantedBurst) this.#planNext();
    peer.silenceCause = undefined;
    peer.rejection = rejectionOf(peer, packet, this.situation);
    peer.loopRisk = this.situation.host.loopRiskOf(peer.endpoint!.address);
    if (peer.rejection?.flash === FLASH.header) peer.counts.broken++;
    if (!peer.rejection) this.#renewPatience();

    const usualPlan = opensPoll ? "burst" : "regular";
    if (!isInBurst) this.#replan = wasGone ? "open" : usualPlan;
    if (!exchange) return this.#planAfterReply();
    const sample = sampleOf(exchange, this.situation);
    this.act({ kind: "exchange", exchange });
    const responseTime = toSeconds(between(exchange.packet.receive, exchange.packet.transmit));
    peer.lastExchange = { version: packet.version, responseTime, wasInterleaved: exchange.interleaved };
    if (sample.delay > (this.config.maxDelay ?? Infinity)) return this.#planAfterReply();
    this.reportSample({ ...sample, offset: sample.offset + this.config.bias });
  }

  /** A reply that only prepares for those with the time. `open` says that those can now be had. */
  protected onPreliminary(packet: Packet, next: "go on" | "open" | "wait"): void {
    this.#noteAnswer(packet);
    this.peer.silenceCause = undefined;
    this.#continuesPoll = next !== "wait" && !this.schedule.isRationed;
    if (next !== "wait") this.#renewPatience();
    if (next === "open") this.schedule.open();
    if (this.#continuesPoll) this.pollIn(this.#scattered(Math.min(BURST_GAP_SECONDS, this.schedule.leastSeconds)));
    else this.#planRegular();
  }

  protected onRefusal(refusal: Refusal): void {
    const { peer } = this;
    if (refusal.kind === "stray") {
      peer.silenceCause = `a reply was dropped: ${refusal.reason}`;
      peer.counts[refusal.isForged ? "badAuth" : "bogus"]++;
      return;
    }
    this.#noteAnswer(refusal.packet);
    if (refusal.kind === "kiss") return this.#onKiss(refusal.code, refusal.packet.poll);
    peer.rejection = { flash: FLASH.stratum, reason: refusal.reason };
    if (!this.#continuesPoll) this.#planRegular();
  }

  #addressToSendFrom(routed: string): string {
    const { host, snapshot: { config } } = this.situation;
    const bound = config.queryAddresses[familyOf(routed)];
    if (bound !== undefined) return isUnspecified(bound) ? routed : bound;
    return this.#sendingAddress.next(routed, host.listeningAddressLike(routed));
  }

  #setConnectivity(isOffline: boolean): void {
    if (isOffline === this.peer.isOffline) return;
    this.peer.isOffline = isOffline;
    if (isOffline) return this.schedule.isInWantedBurst ? undefined : this.#rest();
    this.schedule.open();
    this.#askAtOnce();
  }

  #rest(): void {
    this.#stopAsking();
    this.#continuesPoll = false;
    this.peer.reach = this.peer.unreach = 0;
  }

  #askAtOnce(): void {
    const { endpoint, isDenied, askedAt } = this.peer;
    const gap = this.schedule.isRationed ? this.schedule.leastSeconds : BURST_GAP_SECONDS;
    if (endpoint && !isDenied) this.pollIn(Math.max(0, askedAt + gap - this.now));
  }

  #receive(arrival: Arrival): void {
    const outcome = this.#wire.receive(arrival, this.situation);
    if (outcome.kind !== "stray") this.act({ kind: "close socket" });
    if (outcome.kind === "reply") this.onReply(outcome);
    else this.onRefusal(outcome);
  }

  #noteAnswer(packet: Packet): void {
    const { peer } = this;
    peer.counts.received++;
    peer.header = packet;
    peer.isAuthentic = hasMacs(this.config);
    peer.unreach = 0;
    this.#hasMoved = false;
    this.#sendingAddress.answered();
  }

  #onKiss(code: string, theirPoll: number): void {
    const { peer } = this;
    peer.silenceCause = describeMiss({ kind: "kiss", code });
    if (code === "RATE") {
      this.schedule.slowDown(theirPoll, peer.pollSeconds);
      this.#continuesPoll = false;
      this.#renewPatience();
      this.#planRegular();
      this.act({ kind: "event", name: "rate_exceeded" });
    } else if (isDenial(code)) {
      this.#stopAsking();
      peer.isDenied = true;
      peer.reach = 0;
      peer.rejection = { flash: FLASH.denied, reason: peer.silenceCause };
      this.act({ kind: "event", name: "access_denied" });
    }
  }

  #obstacleTo(endpoint: Endpoint): Rejection | undefined {
    const { family } = this.config.host;
    if (!family || familyOf(endpoint.address) === family) return this.situation.obstacleTo(endpoint);
    return { flash: FLASH.unreachable, reason: `${endpoint.address} is not an IPv${family} address` };
  }

  #moveTo(endpoint: Endpoint): void {
    const { peer } = this;
    this.#renewPatience();
    if (endpoint.address === peer.endpoint?.address && endpoint.port === peer.endpoint.port) return;
    this.#hasMoved = peer.endpoint !== undefined;
    this.#leaveServer();
    peer.endpoint = endpoint;
    this.pollIn(START_SCATTER_SECONDS * randomShare(this.situation.host));
  }

  #leaveServer(): void {
    const { peer } = this;
    this.#stopAsking();
    this.schedule = this.schedule.forAnotherServer();
    peer.endpoint =
      peer.rejection =
      peer.silenceCause =
      peer.lastExchange =
        undefined;
    peer.header = unheard("INIT");
    peer.isDenied = false;
    peer.reach = 0;
  }

  #stopAsking(): void {
    this.stopPolling();
    this.#renewPatience();
    this.#forgetRequest();
    this.#replan = undefined;
  }

  #forgetRequest(): void {
    this.#wire.forget();
    this.act({ kind: "close socket" });
  }

  #renewPatience(): void {
    if (this.#fruitlessRequests >= PATIENCE) this.act({ kind: "clear timer", timer: "patience" });
    this.#fruitlessRequests = 0;
  }

  #runOutOfPatience(): void {
    this.#fruitlessRequests = 0;
    this.tryAnotherAddress();
  }

  #startOver(): void {
    this.#forgetRequest();
    if (this.now - this.peer.askedAt < this.schedule.leastSeconds && this.schedule.isInBurst) return;
    this.schedule.open();
    this.hurry();
  }

  #hurryIfRouteIsNew(): void {
    const { endpoint, isDenied, unreach } = this.peer;
    if (!endpoint || isDenied || unreach === 0) return;
    const route = this.situation.host.routeTo(endpoint.address);
    const isNew = route !== undefined && routeText(route) !== routeText(this.#route);
    if (!isNew || !this.earlyTries.take(this.now)) return;
    this.#hurriedAt = -Infinity;
    this.hurry();
  }

  #planAfterReply(): void {
    const { nextPollAt, askedAt } = this.peer;
    const plan = this.#replan;
    const isHurried = nextPollAt - this.now <= BURST_GAP_SECONDS || nextPollAt - askedAt < this.schedule.leastSeconds;
    this.#replan = undefined;
    if (!plan || isHurried) return;
    if (plan === "open") this.schedule.open();
    if (plan === "burst") this.schedule.burst();
    if (plan === "burst" && this.#wire.wasInterleaved) this.schedule.followUp(this.peer.pollSeconds);
    this.#planNext();
  }

  #planNext(): void {
    const gap = this.schedule.takeQuickGap(this.peer.unreach);
    this.#continuesPoll = gap === BURST_GAP_SECONDS;
    if (gap === undefined) this.#planRegular();
    else this.pollIn(this.#scattered(gap));
  }

  #planRegular(): void {
    const { peer, situation: { snapshot } } = this;
    const isSeeking = this.#hasMoved && peer.unreach < EAGER_REQUESTS;
    const isUrgent = snapshot.isDisputed || isSeeking || !this.isSynchronized;
    peer.pollSeconds = this.schedule.pollSeconds({
      unanswered: peer.unreach,
      wantedSeconds: snapshot.pollSeconds,
      isUrgent,
    });
    this.pollIn(peer.askedAt + this.#scattered(peer.pollSeconds) - this.now);
  }

  #scattered(seconds: number): number {
    return seconds * (1 + POLL_SCATTER * randomShare(this.situation.host));
  }
}
