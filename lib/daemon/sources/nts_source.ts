/** A server with NTS. Its key exchange says where to ask for the time, and nothing is ever asked without a cookie. */
import { Failure } from "../../base/failure.ts";
import { canonicalAddress, dualStackOf, plainAddress } from "../../base/net/address.ts";
import { fullyQualified, listedAddresses } from "../../base/net/hosts_file.ts";
import type { Protection } from "../../protocol/ntp/verdict.ts";
import { type KeyAnswer, keyExchangePort } from "../../protocol/nts/exchange.ts";
import { COOKIES_WANTED } from "../../protocol/nts/records.ts";
import { trustOf } from "../config/config.ts";
import { FLASH, isDuplicate, type Peer } from "../snapshot/peer.ts";
import { LOOKUP_WAIT_SECONDS } from "../world/lookup.ts";
import { routeText } from "../world/world.ts";
import { unheard } from "./association.ts";
import type { SourceEvent } from "./messages.ts";
import type { Refusal, Reply } from "./on_wire.ts";
import { ServerSource } from "./server_source.ts";

/** Between exchanges that lead to no time (RFC 8915, section 4.2). */
const BACK_OFF = { firstSeconds: 10, factor: 1.5, longestSeconds: 4 * 3600 };
const EXCHANGE_SECONDS = 10;

type Grant = Extract<KeyAnswer, { nts: Protection }>;

/** An exchange looks the server's name up, tries its addresses, and may then look up the name that it is given. */
type Stage =
  | { name: "idle" | "waiting" | "resolving" }
  | { name: "exchanging"; untried: readonly string[] }
  | { name: "resolving record"; untried: readonly string[]; grant: Grant };

/** How far the last one came. */
type Progress = "unresolved" | "unreachable" | "refused" | "granted";

/** In their order, but beginning `skipped` places after `last`. */
function rotated(addresses: readonly string[], last: string | undefined, skipped: number): string[] {
  const index = addresses.indexOf(last ?? "");
  const first = index < 0 ? 0 : index + skipped;
  return [...addresses.slice(first), ...addresses.slice(0, first)];
}

export class NtsSource extends ServerSource {
  #session?: Protection;
  #stage: Stage = { name: "idle" };
  #fruitlessExchanges = 0;
  #exchangedAt = -Infinity;
  #progress: Progress = "unresolved";
  #grants = 0;
  #grantedAt?: number;
  #hasNak = false;
  /** Of the last exchange: the addresses that it could try, the routes to them, and the one that it ended at. */
  #keyAddresses: readonly string[] = [];
  #keyRoutes = "";
  #keyAddress?: string;
  /** That one has led to no time, so the next exchange begins at another. */
  #movesOn = false;
  /** Those that send us only to servers that refuse us. */
  #deadEnds = new Set<string>();

  override variables(): Peer {
    const { name } = this.config.host;
    const shownName = this.peer.endpoint && canonicalAddress(name) ? undefined : name;
    const nts = {
      cookieCount: this.#cookieCount,
      cookieBytes: this.#session?.cookieBytes,
      keyAddress: this.#keyAddress,
      grants: this.#grants,
      attempts: this.#fruitlessExchanges,
      grantedAt: this.#grantedAt,
      hasNak: this.#hasNak,
    };
    return { ...super.variables(), shownName, nts };
  }

  protected start(): void {
    this.peer.header = unheard("NTS");
    this.#wantKeys();
  }

  protected override on(event: SourceEvent): void {
    super.on(event);
    switch (event.kind) {
      case "timer":
        return event.timer === "keys" ? this.#beginExchange() : undefined;
      case "resolved":
        return this.#onResolved(event.result);
      case "keys":
        return this.#onAnswer(event.answer);
      case "date changed":
        // With the right date, a certificate may now pass.
        return this.#progress === "refused" ? this.#retrySoon() : undefined;
      case "routes changed":
        return this.#progress === "unreachable" && this.#routesNow() !== this.#keyRoutes
          ? this.#retryEarly()
          : undefined;
      case "resolver changed":
        return this.#progress === "unresolved" ? this.#retryEarly() : undefined;
      case "endpoint freed":
        return this.#retryEarly();
      case "connectivity":
      case "burst":
        if (this.#cookieCount > 0 || this.#isResting) return;
        this.#wantKeys();
        return this.#retryEarly();
    }
  }

  /** A server that has lost its cookie keys may say nothing at all, as NTPsec's does. */
  protected tryAnotherAddress(): void {
    this.#movesOn = true;
    this.#wantKeys();
  }

  protected override ask(): void {
    if (this.#cookieCount === 0) return this.#wantKeys();
    const { refreshSeconds = Infinity } = this.situation.snapshot.config.nts;
    if (this.now - this.#exchangedAt > refreshSeconds) this.#wantKeys();
    this.act({ kind: "count", counter: "client_send" });
    super.ask(this.#session);
  }

  protected override onReply(reply: Reply): void {
    this.act({ kind: "count", counter: "client_recv_good" });
    this.#hasNak = false;
    super.onReply(reply);
    if (this.peer.rejection) return;
    this.#fruitlessExchanges = 0;
    this.#movesOn = false;
    if (this.#stage.name !== "waiting" || this.#cookieCount === 0) return;
    this.#stage = { name: "idle" };
    this.act({ kind: "clear timer", timer: "keys" });
  }

  /** NTSN is not authenticated, so the old cookies serve on until there are new ones. */
  protected override onRefusal(refusal: Refusal): void {
    const isNak = refusal.kind === "kiss" && refusal.code === "NTSN";
    const isOutOfDate = refusal.kind === "unusable" && this.#session!.reasonToReject(refusal.packet) === refusal.reason;
    this.act({ kind: "count", counter: isNak || refusal.kind === "stray" ? "client_recv_bad" : "client_recv_good" });
    this.#hasNak ||= isNak;
    if (isNak) this.peer.silenceCause = "it cannot open our NTS cookie (NTSN)";
    else super.onRefusal(refusal);
    if (isNak || isOutOfDate) this.#wantKeys();
  }

  get #cookieCount(): number {
    return this.#session?.cookieCount ?? 0;
  }

  get #isResting(): boolean {
    return this.peer.isOffline && !this.schedule.isInWantedBurst;
  }

  /** A true source is being followed at this moment. */
  get #isTimeAssured(): boolean {
    return this.situation.snapshot.systemPeer !== undefined && this.isSynchronized;
  }

  #wantKeys(): void {
    if (this.#stage.name !== "idle") return;
    this.#stage = { name: "waiting" };
    const { firstSeconds, factor } = BACK_OFF;
    const backOff = firstSeconds * factor ** (this.#fruitlessExchanges - 1);
    const gap = Math.max(firstSeconds, Math.min(this.#longestGap(), backOff));
    this.#exchangeAt(this.#fruitlessExchanges === 0 ? this.now : this.#exchangedAt + gap);
  }

  /** Without the time, the daemon keeps up `minpoll`, except where each try costs a server a handshake for nothing. */
  #longestGap(): number {
    if (this.#isTimeAssured || isDuplicate(this.peer)) return BACK_OFF.longestSeconds;
    const { leastSeconds } = this.schedule;
    return {
      unresolved: Math.max(leastSeconds, LOOKUP_WAIT_SECONDS.urgent),
      unreachable: leastSeconds,
      refused: BACK_OFF.longestSeconds,
      granted: COOKIES_WANTED * leastSeconds,
    }[this.#progress];
  }

  #retryEarly(): void {
    if (this.#stage.name === "waiting" && this.earlyTries.take(this.now)) this.#retrySoon();
  }

  #retrySoon(): void {
    if (this.#stage.name === "waiting") this.#exchangeAt(this.#exchangedAt + BACK_OFF.firstSeconds);
  }

  #exchangeAt(moment: number): void {
    this.act({ kind: "set timer", timer: "keys", seconds: moment - this.now });
  }

  #routesNow(): string {
    return this.#keyAddresses.map((address) => routeText(this.situation.host.routeTo(address))).join();
  }

  #beginExchange(): void {
    this.#stage = { name: this.#isResting ? "idle" : "resolving" };
    if (this.#isResting) return;
    this.#exchangedAt = this.now;
    this.#fruitlessExchanges++;
    this.#resolve(this.config.host.name);
  }

  #resolve(name: string): void {
    const literal = canonicalAddress(name);
    if (literal) this.#onResolved([literal]);
    else this.act({ kind: "resolve", name });
  }

  #onResolved(result: readonly string[] | Failure): void {
    if (result instanceof Failure) return this.#fail("unresolved", result.message);
    const addresses = [...new Set(result.map(plainAddress))];
    if (addresses.length > 1) this.peer.dualStack = dualStackOf(addresses);
    if (this.#stage.name === "resolving record") {
      return this.#useGrant(this.#stage.grant, addresses, this.#stage.untried);
    }
    const inTurn = rotated(addresses, this.#keyAddress, Number(this.#movesOn));
    this.#keyAddresses = inTurn.filter((address) => !this.#deadEnds.has(address));
    this.#keyRoutes = this.#routesNow();
    if (this.#keyAddresses.length > 0) this.#exchangeWith(this.#keyAddresses);
    else this.#retryLater();
  }

  #exchangeWith([address, ...untried]: readonly string[]): void {
    const { host, certificateName = host.name, ntpPort, keyPort = keyExchangePort(host.port) } = this.config;
    this.#stage = { name: "exchanging", untried };
    this.#keyAddress = address;
    this.act({
      kind: "exchange keys",
      question: {
        name: certificateName,
        endpoint: { address, port: keyPort },
        ntpPort,
        ...trustOf(this.config, this.situation.snapshot.config.nts),
        timeoutSeconds: EXCHANGE_SECONDS,
        mayBeBehind: !this.#isTimeAssured,
      },
    });
  }

  #onAnswer(answer: KeyAnswer): void {
    const untried = "untried" in this.#stage ? this.#stage.untried : [];
    this.act({ kind: "count", counter: "nts" in answer ? "ke_probes_good" : "ke_probes_bad" });
    if ("nts" in answer) this.#resolveRecord(answer, untried);
    else if (answer.kind !== "unreachable") this.#fail("refused", answer.reason);
    else if (untried.length > 0) this.#exchangeWith(untried);
    else this.#fail("unreachable", answer.reason);
  }

  #resolveRecord(grant: Grant, untried: readonly string[]): void {
    const { server } = grant;
    this.#stage = { name: "resolving record", untried, grant };
    if (canonicalAddress(server)) return this.#resolve(server);
    const listed = listedAddresses(this.situation.host.hostsFile(), server, this.config.host.family);
    if (listed.length > 0) this.#onResolved(listed);
    else this.#resolve(fullyQualified(server));
  }

  /** `untried` are the key exchange's other addresses, which may lead to another server. */
  #useGrant({ nts, port }: Grant, addresses: readonly string[], untried: readonly string[]): void {
    const { peer } = this;
    const obstacle = this.moveToFirstFree(rotated(addresses, peer.endpoint?.address, Number(this.#movesOn)), port);
    if (obstacle?.flash === FLASH.denied) this.#deadEnds.add(this.#keyAddress!);
    if (obstacle && untried.length > 0) return this.#exchangeWith(untried);
    if (obstacle) {
      this.#progress = "refused";
      if (!peer.endpoint) peer.rejection = obstacle;
      return this.#retryLater();
    }
    this.#stage = { name: "idle" };
    this.#progress = "granted";
    this.#session = nts;
    this.#grants++;
    this.#grantedAt = this.now;
    this.#movesOn = false;
    if (peer.rejection?.flash === FLASH.auth) peer.rejection = undefined;
    if (peer.counts.sent > 0) this.hurry();
  }

  #fail(progress: Progress, reason: string): void {
    const { peer } = this;
    this.#progress = progress;
    this.#movesOn = true;
    if (!peer.endpoint) peer.unreach++;
    if (this.#cookieCount === 0 || !peer.endpoint) peer.rejection = { flash: FLASH.auth, reason };
    else peer.silenceCause = reason;
    this.#retryLater();
  }

  #retryLater(): void {
    this.#stage = { name: "idle" };
    this.#wantKeys();
  }
}
