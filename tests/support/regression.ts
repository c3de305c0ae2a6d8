/** The plainest way to keep time, as a yardstick: a weighted straight line through the latest samples of all servers. */

const NTP_TO_UNIX = 2_208_988_800;
const WINDOW_SECONDS = 8000;
const LEAST_SAMPLES = 8;

export class Regression {
  samples = [];
  /** By address, for interleaved replies, whose transmit time belongs to the exchange before. */
  #previous = new Map();

  /** For a scenario's `onReply`. RFC 5905, section 8, in raw time. */
  add(reply, address, sent, { clock }) {
    if (reply[0] >> 6 === 3) return;
    const view = new DataView(reply.buffer, reply.byteOffset);
    const timeAt = (at) => view.getUint32(at) - NTP_TO_UNIX - clock.start + view.getUint32(at + 4) / 2 ** 32;
    const transmit = timeAt(40);
    const latest = { sent, received: clock.read().raw, receive: timeAt(32) };
    const exchange = latest.receive - transmit > 1 ? this.#previous.get(address) : latest;
    this.#previous.set(address, latest);
    if (!exchange) return;
    const at = (exchange.sent + exchange.received) / 2;
    const delay = exchange.received - exchange.sent - (transmit - exchange.receive);
    const rootDistance = (view.getUint32(4) / 2 + view.getUint32(8)) / 65_536;
    const weight = 1 / (Math.abs(delay) / 2 + rootDistance) ** 2;
    this.samples.push({ address, now: clock.now, at, offset: (exchange.receive + transmit) / 2 - at, weight });
  }

  /** How far the line's time is ahead of the true time. */
  errorAt(clock) {
    const { raw } = clock.read();
    const first = this.samples.findLastIndex(({ at }) => at < raw - WINDOW_SECONDS) + 1;
    const samples = this.samples.slice(Math.max(0, Math.min(first, this.samples.length - LEAST_SAMPLES)));
    const sum = (of) => samples.reduce((total, sample) => total + sample.weight * of(sample), 0);
    const [at, offset] = ["at", "offset"].map((name) => sum((sample) => sample[name]) / sum(() => 1));
    const slope = sum((each) => (each.at - at) * (each.offset - offset)) / sum((each) => (each.at - at) ** 2);
    return raw + offset + slope * (raw - at) - clock.now;
  }
}
