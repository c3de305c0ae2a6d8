/** A server with Autokey. The replies of the dance could be anyone's, so only those under its cookie give the time. */
import { familyOf, WILDCARD } from "../../base/net/address.ts";
import { concat, hex } from "../../base/text/bytes.ts";
import type { AutokeyHost, Dance } from "../../protocol/autokey/autokey_host.ts";
import type { Field, Operation } from "../../protocol/autokey/field.ts";
import {
  decodeTrailer,
  encodeField,
  FIRST_SESSION_KEY_ID,
  type Session,
  withSessionMac,
} from "../../protocol/autokey/packets.ts";
import { HEADER_BYTES, type Packet } from "../../protocol/ntp/packet.ts";
import type { Protection } from "../../protocol/ntp/verdict.ts";
import { FLASH, type Peer } from "../snapshot/peer.ts";
import { autokeyTimestamp } from "../snapshot/system_variables.ts";
import { randomShare } from "../world/world.ts";
import { NamedSource } from "./named_source.ts";
import type { Refusal, Reply } from "./on_wire.ts";

/** As in classic, about six days. Certificates are then fetched and signed again. */
const REFRESH_SECONDS = 2 ** 19;
/** After so many failures in a row the dance starts over, since the server may have new keys. */
const MOST_FAILURES = 4;
const CRYPTO_NAK_BYTES = HEADER_BYTES + 4;
const CRYPTO_NAK =
  "it cannot check our key; it has restarted, or has no Autokey or another digest, or an address is translated on the way";
const SILENT_AT_ASSOC = "Autokey is at its ASSOC exchange, which gets no answer; " +
  "a firewall may be in the way, or the server may ignore a host whose certificate names no group";

/** One request, and what has come of it. */
interface Step {
  request?: Field;
  session?: Session;
  response?: Field;
}

export class AutokeySource extends NamedSource {
  #dance?: Dance;
  #began?: { at: number; address: string };
  #step: Step = {};
  #failures = 0;
  /** It stands while a new dance works its way back to that exchange. */
  #trouble?: { operation?: Operation; reason: string };

  override variables(): Peer {
    const peer = super.variables();
    const operation = this.#step.request?.operation;
    const isDancing = operation !== undefined && this.#dance?.state.cookie === undefined;
    const progress = `Autokey is at its ${operation} exchange${peer.unreach > 1 ? ", which gets no valid answer" : ""}`;
    const causeAtStart = peer.silenceCause ?? (peer.unreach > 1 ? SILENT_AT_ASSOC : undefined);
    const cause = this.#trouble?.reason ?? (operation === "ASSOC" ? causeAtStart : progress);
    const { flags, host, signature } = this.#dance?.state ?? {};
    const autokey = { flags, host, signature, keyId: this.#step.session?.keyId };
    return { ...peer, autokey, silenceCause: (isDancing ? cause : undefined) ?? peer.silenceCause };
  }

  protected override ask(): void {
    const host = this.situation.host.autokey;
    const fault = host ? this.#prepare(host) : 'Autokey needs a "crypto" line at the start, and this host\'s keys';
    if (fault) {
      this.peer.rejection = { flash: FLASH.auth, reason: fault };
      return;
    }
    const { snapshot, reading } = this.situation;
    this.#step = { request: this.#dance!.request(autokeyTimestamp(snapshot, reading)) };
    super.ask(this.#protection(this.#step));
  }

  protected override onReply(reply: Reply): void {
    if (this.#step.request) this.#hear(reply.packet);
    else super.onReply(reply);
  }

  protected override onRefusal(refusal: Refusal): void {
    if (refusal.kind === "unusable" && this.#step.request) return this.#hear(refusal.packet);
    super.onRefusal(refusal);
    if (refusal.kind !== "stray" || refusal.reason !== CRYPTO_NAK) return;
    const hadCookie = this.#dance?.state.cookie !== undefined;
    this.#dance = undefined;
    if (hadCookie) this.hurry();
    else if (this.#step.request) this.#stop(CRYPTO_NAK);
  }

  #stop(cause: string): void {
    const operation = this.#step.request?.operation;
    const reason = `Autokey has stopped at its ${operation} exchange: ${cause}`;
    this.#trouble = { operation, reason };
    this.peer.rejection = { flash: FLASH.auth, reason };
  }

  /** Says why it cannot. */
  #prepare(host: AutokeyHost): string | undefined {
    const { address } = this.peer.endpoint!;
    const { group } = this.config;
    if (this.#dance && this.#began!.address === address && this.now - this.#began!.at < REFRESH_SECONDS) {
      return undefined;
    }
    const fault = group === undefined ? undefined : host.loadGroup(group);
    if (fault) return fault;
    this.#dance = host.beginDance(this.peer.id, group);
    this.#began = { at: this.now, address };
    this.#failures = 0;
  }

  #protection(step: Step): Protection {
    const { peer, situation: { host, snapshot } } = this;
    const to = peer.endpoint!.address;
    const cookie = step.request ? 0 : this.#dance!.state.cookie!;
    const keyId = FIRST_SESSION_KEY_ID + Math.floor(randomShare(host) * (2 ** 32 - FIRST_SESSION_KEY_ID));
    return {
      cookieCount: 1,
      protect(header) {
        const from = peer.localAddress ?? WILDCARD[familyOf(to)];
        step.session = { digest: snapshot.config.autokey.digest, from, to, keyId, cookie };
        return withSessionMac(step.request ? concat(header, encodeField(step.request)) : header, step.session);
      },
      faultIn(reply) {
        if (reply.length === CRYPTO_NAK_BYTES) return CRYPTO_NAK;
        const trailer = decodeTrailer(reply);
        const back = { ...step.session!, from: to, to: step.session!.from };
        const isAuthentic = trailer && withSessionMac(reply.subarray(0, trailer.macAt), back).toHex() === reply.toHex();
        step.response = trailer?.field;
        return isAuthentic ? undefined : "it fails Autokey's authentication";
      },
      reasonToReject: () => undefined,
    };
  }

  #hear(packet: Packet): void {
    const dance = this.#dance;
    if (!dance) return;
    const { operation } = this.#step.request!;
    const outcome = dance.hear(this.#step.response);
    const hasFailed = typeof outcome !== "string";
    const hasCookie = dance.state.cookie !== undefined;
    this.act({
      kind: "crypto statistics",
      text: hasFailed ? `${operation} ${hex(outcome.code)} ${outcome.text}` : outcome,
    });
    if (hasFailed && !hasCookie) {
      this.#stop(outcome.text);
      if (++this.#failures >= MOST_FAILURES) this.#dance = undefined;
      return this.onPreliminary(packet, "wait");
    }
    this.#failures = 0;
    const isMended = operation === "COOK" || operation === this.#trouble?.operation;
    if (isMended) this.#trouble = this.peer.rejection = undefined;
    this.onPreliminary(packet, operation === "COOK" ? "open" : "go on");
  }
}
