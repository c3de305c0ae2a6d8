/** A server whose broadcasts are heard. It is asked directly at first, and whenever a broadcast is in doubt. */
import { between, NEVER, type Timestamp } from "../../base/time/timestamp.ts";
import { BROADCAST_CLIENT_MODE, type Packet } from "../../protocol/ntp/packet.ts";
import type { Measurement } from "../estimation/source_statistics.ts";
import { overlap } from "../selection/intersection.ts";
import { intervalOf } from "../selection/select.ts";
import { claimedErrors, type TimedExchange } from "./on_wire.ts";
import { ServerSource } from "./server_source.ts";

/** Classic's guess at the time in flight, for a server that cannot be asked. */
const DEFAULT_DELAY_SECONDS = 0.004;
/** No server sends more than one a second. */
const LEAST_GAP_SECONDS = 0.5;
const VOLLEY_PACKETS = 4;

export class BroadcastSource extends ServerSource {
  override readonly mode = BROADCAST_CLIENT_MODE;
  #volleyLeft = this.around.config.broadcastDelay === undefined ? VOLLEY_PACKETS : 0;
  #lastTransmit = NEVER;
  #lastHeard = -Infinity;
  /** The server has answered a request, so a broadcast need not be taken on trust. */
  #canBeAsked = false;

  /** `packet` has passed authentication, as far as that is asked for. */
  hear(packet: Packet, receivedAt: Timestamp): void {
    if (this.now - this.#lastHeard < LEAST_GAP_SECONDS) return;
    this.#lastHeard = this.now;
    // A replayed one is no newer than the last.
    if (this.#lastTransmit !== NEVER && between(this.#lastTransmit, packet.transmit) <= 0n) {
      this.counts.duplicate++;
      if (this.#canBeAsked) this.hurry();
      return;
    }
    this.#lastTransmit = packet.transmit;
    this.counts.received++;
    this.pollSeconds = 2 ** Math.max(0, Math.min(17, packet.poll));
    if (this.#volleyLeft > 0) return;
    const measurement = this.#measurementOf(packet, receivedAt);
    if (this.#canBeAsked && !this.#fitsWhatIsKnown(measurement)) return this.hurry();
    this.claims = packet;
    this.isAuthentic = this.config.key !== undefined;
    this.beginPoll();
    this.markReached();
    this.object(this.around.objectionTo(this, packet));
    this.pollIn(2 * this.pollSeconds);
    this.around.onMeasurement(this, measurement);
  }

  override hurry(): void {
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
    this.misses++;
    this.pollIn(this.pollSeconds);
    this.around.onChange(this);
  }

  protected override accept(exchange: TimedExchange): void {
    this.#canBeAsked = true;
    this.#lastTransmit = exchange.packet.transmit;
    super.accept(exchange);
  }

  #measurementOf(packet: Packet, receivedAt: Timestamp): Measurement {
    const { timekeeper, config } = this.around;
    const reading = timekeeper.read();
    const at = timekeeper.rawOf(receivedAt, reading);
    const { floor, jitter } = this.track.path;
    const delay = this.#canBeAsked ? floor + jitter : 2 * (config.broadcastDelay ?? DEFAULT_DELAY_SECONDS);
    const { noise, rootDistance } = claimedErrors(packet);
    const offset = timekeeper.timeOf(packet.transmit, reading) + delay / 2 - at;
    // Its own queueing cannot be seen, and so counts as noise.
    return { at, offset, delay, noise: Math.hypot(noise, delay / 4), rootDistance, isOneWay: true };
  }

  /** One that was held back on its way, as an attacker can do even to an authenticated one, doesn't. */
  #fitsWhatIsKnown(measurement: Measurement): boolean {
    const { tightest } = this.track;
    const projection = this.around.timekeeper.estimator.projectionTo(measurement.at);
    const { mindist } = this.around.config.tos;
    return tightest !== undefined &&
      overlap(intervalOf(tightest, projection), intervalOf(measurement, projection, mindist));
  }
}
