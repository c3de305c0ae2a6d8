/** A server with NTS. Its key exchange says where to ask for the time, and nothing is ever asked without a cookie. */
import { Failure } from "../../base/failure.ts";
import { canonicalAddress, plainAddress } from "../../base/net/address.ts";
import { fullyQualified, HOSTS_FILE, listedAddresses } from "../../base/net/hosts_file.ts";
import type { Packet } from "../../protocol/ntp/packet.ts";
import type { Protection, Verdict } from "../../protocol/ntp/verdict.ts";
import { type KeyAnswer, keyExchangePort } from "../../protocol/nts/exchange.ts";
import { COOKIES_WANTED } from "../../protocol/nts/records.ts";
import { Alarm } from "../world/kernel_clock.ts";
import { LOOKUP_WAIT_SECONDS } from "../world/lookup.ts";
import { readIfPossible, routeText } from "../world/world.ts";
import { FLASH, type Objection, unheard } from "./association.ts";
import type { TimedExchange } from "./on_wire.ts";
import { ServerSource } from "./server_source.ts";

/** Between exchanges that lead to no time (RFC 8915, section 4.2). */
const BACK_OFF = { firstSeconds: 10, factor: 1.5, longestSeconds: 4 * 3600 };
const EXCHANGE_SECONDS = 10;

/** How far an exchange came. */
type Progress = "unresolved" | "unreachable" | "refused" | "granted";

/** In their order, but beginning `skipped` places after `last`. */
function rotated(addresses: readonly string[], last: string | undefined, skipped: number): string[] {
  const index = addresses.indexOf(last ?? "");
  const first = index < 0 ? 0 : index + skipped;
  return [...addresses.slice(first), ...addresses.slice(0, first)];
}

export class NtsSource extends ServerSource {
  #session?: Protection;
  #state: "idle" | "waiting" | "exchanging" | "stopped" = "idle";
  #fruitlessExchanges = 0;
  #exchangedAt = -Infinity;
  #progress: Progress = "unresolved";
  /** Of the last exchange: the addresses that it could try, the routes to them, and the one that it ended at. */
  #keyAddresses: string[] = [];
  #keyRoutes = "";
  #keyAddress?: string;
  /** That one has led to no time, so the next exchange begins at another. */
  #movesOn = false;
  /** Those that send us only to servers that refuse us. */
  #deadEnds = new Set<string>();
  #exchangeAlarm = new Alarm(this.around.world.after, () => this.#exchange());

  get cookieCount(): number {
    return this.#session?.cookieCount ?? 0;
  }

  override get shownName(): string | undefined {
    const { name } = this.config.host;
    return this.endpoint && canonicalAddress(name) ? undefined : name;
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
  override dateChanged(): void {
    if (this.#progress === "refused") this.#tryAgainSoon();
  }

  override routesChanged(): void {
    super.routesChanged();
    if (this.#progress === "unreachable" && this.#routesToKeyServer() !== this.#keyRoutes) this.#hurryExchange();
  }

  override resolverChanged(): void {
    if (this.#progress === "unresolved") this.#hurryExchange();
  }

  override claimAgain(): void {
    this.#hurryExchange();
  }

  /** A server that has lost its cookie keys may say nothing at all, as NTPsec's does. */
  protected override tryAnotherAddress(): void {
    this.#movesOn = true;
    this.#wantKeys();
  }

  protected override ask(): void {
    if (this.cookieCount === 0) return this.#wantKeys();
    this.around.ntsCounts.client_send++;
    super.ask(this.#session);
  }

  protected override onReply(packet: Packet, exchange?: TimedExchange): void {
    this.around.ntsCounts.client_recv_good++;
    this.#fruitlessExchanges = 0;
    this.#movesOn = false;
    if (this.#state === "waiting" && this.cookieCount > 0) {
      this.#state = "idle";
      this.#exchangeAlarm.clear();
    }
    super.onReply(packet, exchange);
  }

  /** NTSN is not authenticated, so the old cookies serve on until there are new ones. */
  protected override onRefusal(verdict: Exclude<Verdict, { kind: "reply" }>): void {
    const isNak = verdict.kind === "kiss" && verdict.code === "NTSN";
    this.around.ntsCounts[isNak || verdict.kind === "stray" ? "client_recv_bad" : "client_recv_good"]++;
    if (isNak) this.silenceCause = "it cannot open our NTS cookie (NTSN)";
    else super.onRefusal(verdict);
    if (isNak || (verdict.kind === "unusable" && this.#session!.reasonToReject(verdict.packet) === verdict.reason)) {
      this.#wantKeys();
    }
  }

  #wantKeys(): void {
    if (this.#state !== "idle") return;
    this.#state = "waiting";
    const { firstSeconds, factor } = BACK_OFF;
    const backOff = firstSeconds * factor ** (this.#fruitlessExchanges - 1);
    const gap = Math.max(firstSeconds, Math.min(this.#longestGap(), backOff));
    this.#exchangeAlarm.set(this.#fruitlessExchanges === 0 ? 0 : this.#exchangedAt + gap - this.now);
  }

  /** Without the time, the daemon keeps up `minpoll`, except where each try costs a server a handshake for nothing. */
  #longestGap(): number {
    if (this.around.isSynchronized() || this.isDuplicate) return BACK_OFF.longestSeconds;
    const { leastSeconds } = this.schedule;
    return {
      unresolved: Math.max(leastSeconds, LOOKUP_WAIT_SECONDS.unsynchronized),
      unreachable: leastSeconds,
      refused: BACK_OFF.longestSeconds,
      granted: COOKIES_WANTED * leastSeconds,
    }[this.#progress];
  }

  #hurryExchange(): void {
    if (this.#state === "waiting" && this.earlyTries.take(this.now)) this.#tryAgainSoon();
  }

  #tryAgainSoon(): void {
    if (this.#state === "waiting") this.#exchangeAlarm.set(this.#exchangedAt + BACK_OFF.firstSeconds - this.now);
  }

  #routesToKeyServer(): string {
    return this.#keyAddresses.map((address) => routeText(this.around.world.routeTo(address))).join();
  }

  #exchange(): void {
    this.#state = "exchanging";
    this.#exchangedAt = this.now;
    this.#fruitlessExchanges++;
    this.#resolve(this.config.host.name, (addresses) => {
      this.around.endpoints.learnName(this, addresses);
      const inTurn = rotated(addresses, this.#keyAddress, Number(this.#movesOn));
      this.#keyAddresses = inTurn.filter((address) => !this.#deadEnds.has(address));
      this.#keyRoutes = this.#routesToKeyServer();
      if (this.#keyAddresses.length > 0) this.#tryEach(this.#keyAddresses);
      else this.#retryLater();
    });
  }

  #resolve(name: string, done: (addresses: string[]) => void): void {
    const literal = canonicalAddress(name);
    if (literal) return done([plainAddress(literal)]);
    this.around.world.resolve(name, this.config.host.family, (result) => {
      if (this.#state === "stopped") return;
      if (result instanceof Failure) this.#fail("unresolved", result.message);
      else done(result.map(plainAddress));
    });
  }

  #resolveRecord(server: string, done: (addresses: string[]) => void): void {
    if (canonicalAddress(server)) return this.#resolve(server, done);
    const listed = listedAddresses(
      readIfPossible(this.around.world.files, HOSTS_FILE),
      server,
      this.config.host.family,
    );
    if (listed.length > 0) done(listed.map(plainAddress));
    else this.#resolve(fullyQualified(server), done);
  }

  #tryEach([address, ...others]: string[]): void {
    const { world, timekeeper, config: { nts }, ntsCounts } = this.around;
    const { host, certificateName = host.name, ca = nts.ca, noval } = this.config;
    const onAnswer = (answer: KeyAnswer): void => {
      if (this.#state === "stopped") return;
      ntsCounts["nts" in answer ? "ke_probes_good" : "ke_probes_bad"]++;
      if ("nts" in answer) {
        this.#resolveRecord(answer.server, (found) => this.#begin(answer.nts, found, answer.port, others));
      } else if (answer.kind !== "unreachable") this.#fail("refused", answer.reason);
      else if (others.length > 0) this.#tryEach(others);
      else this.#fail("unreachable", answer.reason);
    };
    this.#keyAddress = address;
    world.exchangeKeys({
      name: certificateName,
      endpoint: { address, port: keyExchangePort(host.port) },
      roots: ca,
      skipsValidation: noval,
      timeoutSeconds: EXCHANGE_SECONDS,
      unixSeconds: () => timekeeper.unixSeconds(),
      mayBeBehind: !this.around.hasSystemPeer(),
    }, onAnswer);
  }

  /** `untried` are the key exchange's other addresses, which may lead to another server. */
  #begin(session: Protection, addresses: readonly string[], port: number, untried: string[]): void {
    if (addresses.length > 1) this.around.endpoints.learnName(this, addresses);
    const obstacle = this.moveToFirstFree(rotated(addresses, this.endpoint?.address, Number(this.#movesOn)), port);
    if (obstacle) return this.#passOver(obstacle, untried);
    this.#state = "idle";
    this.#progress = "granted";
    this.#session = session;
    this.#movesOn = false;
    if (this.objection?.flash === FLASH.auth) this.object(undefined);
    if (this.counts.sent > 0) this.hurry();
  }

  #passOver(obstacle: Objection, untried: string[]): void {
    if (obstacle.flash === FLASH.denied) this.#deadEnds.add(this.#keyAddress!);
    if (untried.length > 0) return this.#tryEach(untried);
    this.#progress = "refused";
    if (!this.endpoint) this.standAside(obstacle);
    this.#retryLater();
  }

  #fail(progress: Progress, reason: string): void {
    this.#progress = progress;
    this.#movesOn = true;
    if (!this.endpoint) this.misses++;
    if (this.cookieCount === 0 || !this.endpoint) this.object({ flash: FLASH.auth, reason });
    else this.silenceCause = reason;
    this.#retryLater();
  }

  #retryLater(): void {
    if (this.isGone) return;
    this.#state = "idle";
    this.#wantKeys();
    this.around.onChange(this);
  }
}
