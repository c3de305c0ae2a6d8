/** What the daemon writes down: statistics, in classic's formats. */
import { DAY_SECONDS, type Timestamp, toSeconds } from "../../base/time/timestamp.ts";
import { refidOfText } from "../../protocol/ntp/header.ts";
import { refidText } from "../../protocol/ntp/refid.ts";
import type { Exchange } from "../../protocol/ntp/sample.ts";
import { type Config, type Statistic, STATISTICS } from "../config/config.ts";
import type { Timekeeper } from "../snapshot/clock_model.ts";
import type { Association } from "../sources/association.ts";
import type { World } from "../world/world.ts";
import { FileSetWriter } from "./file_set.ts";

/** The Modified Julian Day of 1970-01-01. */
const UNIX_EPOCH_DAY = 40_587;

function decimal(timestamp: Timestamp): string {
  return `${timestamp >> 32n}.${String((timestamp & 0xffffffffn) * 1_000_000_000n >> 32n).padStart(9, "0")}`;
}

export class Journal {
  #writers: Record<Statistic, FileSetWriter>;
  #failing = new Set<Statistic>();
  #startedAt: number;

  constructor(config: Config, private world: World, private timekeeper: Timekeeper) {
    this.#startedAt = world.read().raw;
    const writerOf = (name: Statistic): FileSetWriter =>
      new FileSetWriter(name, config, world, (message) => this.#fail(name, message));
    this.#writers = Object.fromEntries(STATISTICS.map((name) => [name, writerOf(name)])) as Record<
      Statistic,
      FileSetWriter
    >;
  }

  /** `fields` is called only if that statistic is wanted. */
  record(name: Statistic, fields: () => (string | number)[]): void {
    if (!this.#writers[name].isEnabled) return;
    const reading = this.world.read();
    const unixSeconds = this.timekeeper.unixSeconds(reading);
    const milliseconds = Math.floor(unixSeconds * 1000);
    const stamp = [
      UNIX_EPOCH_DAY + Math.floor(unixSeconds / DAY_SECONDS),
      (milliseconds % (DAY_SECONDS * 1000) / 1000).toFixed(3),
    ];
    const moment = { unixSeconds, uptime: reading.raw - this.#startedAt, pid: this.world.pid };
    if (this.#writers[name].write([...stamp, ...fields()].join(" ") + "\n", moment)) this.#failing.delete(name);
  }

  recordExchange({ label, localAddress = "-" }: Association, { sentAt, packet, receivedAt }: Exchange): void {
    this.record("rawstats", () => [
      label,
      localAddress,
      ...[sentAt, packet.receive, packet.transmit, receivedAt].map(decimal),
      ...[packet.leap, packet.version, packet.mode, packet.stratum, packet.poll, packet.precision],
      ...[packet.rootDelay, packet.rootDispersion].map((each) => toSeconds(each).toFixed(6)),
      refidText(refidOfText(packet.referenceId), packet.stratum).replace(/^[^.]*$/, ".$&."),
    ]);
  }

  /** The next line opens its file again. */
  close(): void {
    for (const writer of Object.values(this.#writers)) writer.close();
  }

  /** A full disk fails them all, and is worth one message. */
  #fail(name: Statistic, message: string): void {
    if (this.#failing.size === 0) this.world.log("general", "error", `statistics are being lost: ${message}`);
    this.#failing.add(name);
  }
}
