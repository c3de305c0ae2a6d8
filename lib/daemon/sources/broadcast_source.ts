/** A server whose broadcasts are heard. It is asked directly at first, and whenever a broadcast is in doubt. */
import { clamp } from "../../base/statistics.ts";
import { between, NEVER, type Timestamp } from "../../base/time/timestamp.ts";
import { BROADCAST_CLIENT_MODE, type Packet } from "../../protocol/ntp/packet.ts";
import { overlap } from "../selection/intersection.ts";
import { intervalOf, type Sample } from "../selection/sample.ts";
import { type Source, sourceWithId } from "../snapshot/snapshot.ts";
import type { Origin } from "./association.ts";
import type { SourceEvent } from "./messages.ts";
import { claimedErrors, type Reply } from "./on_wire.ts";
import { rejectionOf } from "./reject_reasons.ts";
import { ServerSource } from "./server_source.ts";

/** Classic's guess at the time in flight, for a server that cannot be asked. */
const DEFAULT_DELAY_SECONDS = 0.004;
/** No server sends more than one a second. */
const LEAST_GAP_SECONDS = 0.5;
const VOLLEY_PACKETS = 4;
const LONGEST_POLL = 17;

export class BroadcastSource extends ServerSource {
  #volleyLeft = 0;
  #lastTransmit = NEVER;
  #lastHeard = -Infinity;
  /** The server has answered a request, so a broadcast need not be taken on trust. */
  #canBeAsked = false;

  constructor(origin: Origin) {
    super(origin, BROADCAST_CLIENT_MODE);
  }

  protected start(): void {
    const { name, port } = this.config.host;
    if (this.situation.snapshot.config.broadcastDelay === undefined) this.#volleyLeft = VOLLEY_PACKETS;
    const obstacle = this.moveToFirstFree([name], port);
    if (obstacle) this.peer.rejection = obstacle;
  }

  protected override on(event: SourceEvent): void {
    if (event.kind === "broadcast") this.#hear(event.packet, event.receivedAt);
    else super.on(event);
  }

  /** It has only the one. */
  protected tryAnotherAddress(): void {}

  protected override hurry(): void {
    if (!this.#canBeAsked) return;
    this.#volleyLeft ||= 1;
    super.hurry();
  }

  protected override poll(): void {
    if (this.#volleyLeft > 0) {
      this.#volleyLeft--;
      return super.poll();
    }
    // A broadcast is overdue.
    this.beginPoll();
    this.peer.unreach++;
    this.pollIn(this.peer.pollSeconds);
  }

  protected override onReply(reply: Reply): void {
    this.#canBeAsked = true;
    this.#lastTransmit = reply.packet.transmit;
    super.onReply(reply);
  }

  /** `packet` has passed authentication, as far as that is asked for. */
  #hear(packet: Packet, receivedAt: Timestamp): void {
    const { peer } = this;
    if (!peer.endpoint || this.now - this.#lastHeard < LEAST_GAP_SECONDS) return;
    this.#lastHeard = this.now;
    // A replayed one is no newer than the last.
    if (this.#lastTransmit !== NEVER && between(this.#lastTransmit, packet.transmit) <= 0n) {
      peer.counts.duplicate++;
      return this.hurry();
    }
    this.#lastTransmit = packet.transmit;
    peer.counts.received++;
    peer.pollSeconds = 2 ** clamp(packet.poll, 0, LONGEST_POLL);
    if (this.#volleyLeft > 0) return;
    const known = sourceWithId(this.situation.snapshot, peer.id)!;
    const sample = this.#sampleOf(packet, receivedAt, known);
    if (this.#canBeAsked && !this.#fits(sample, known)) return this.hurry();
    peer.header = packet;
    peer.isAuthentic = this.config.key !== undefined;
    peer.rejection = rejectionOf(peer, packet, this.situation);
    this.beginPoll();
    this.markReached();
    this.pollIn(2 * peer.pollSeconds);
    this.reportSample(sample);
  }

  #sampleOf(packet: Packet, receivedAt: Timestamp, { usualDelay }: Source): Sample {
    const { reading, snapshot: { clock, config } } = this.situation;
    const at = clock.rawOf(receivedAt, reading);
    const delay = this.#canBeAsked ? usualDelay : 2 * (config.broadcastDelay ?? DEFAULT_DELAY_SECONDS);
    const { noiseStdDev, rootDistance } = claimedErrors(packet);
    const offset = clock.timeOf(packet.transmit, reading) + delay / 2 - at;
    // Its own queueing cannot be seen, and so counts as noise.
    return { at, offset, delay, noiseStdDev: Math.hypot(noiseStdDev, delay / 4), rootDistance, isOneWay: true };
  }

  /** One that was held back on its way, as an attacker can do even to an authenticated one, doesn't. */
  #fits(sample: Sample, { best }: Source): boolean {
    const { clock, config } = this.situation.snapshot;
    const projection = clock.projectionTo(sample.at);
    return best !== undefined &&
      overlap(intervalOf(best, projection), intervalOf(sample, projection, config.tos.mindist));
  }
}
