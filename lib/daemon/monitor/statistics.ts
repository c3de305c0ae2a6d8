/** The files of statistics, in classic's formats. */
import { hex } from "../../base/text/bytes.ts";
import { DAY_SECONDS, type Timestamp, toSeconds } from "../../base/time/timestamp.ts";
import { refidOfText } from "../../protocol/ntp/header.ts";
import { refidText } from "../../protocol/ntp/refid.ts";
import type { Exchange } from "../../protocol/ntp/sample.ts";
import { type Statistic, STATISTICS } from "../config/config.ts";
import type { Peer } from "../snapshot/peer.ts";
import type { Snapshot, Source } from "../snapshot/snapshot.ts";
import type { Reading } from "../world/kernel_clock.ts";
import type { World } from "../world/world.ts";
import { figuresOf } from "./figures.ts";
import { FileSetWriter } from "./file_set.ts";

type Fields = readonly (string | number)[];

/** The Modified Julian Day of 1970-01-01. */
const UNIX_EPOCH_DAY = 40_587;

function decimal(timestamp: Timestamp): string {
  return `${timestamp >> 32n}.${String((timestamp & 0xffffffffn) * 1_000_000_000n >> 32n).padStart(9, "0")}`;
}

export function rawstatsOf({ label, localAddress = "-" }: Peer, { sentAt, packet, receivedAt }: Exchange): Fields {
  return [
    label,
    localAddress,
    ...[sentAt, packet.receive, packet.transmit, receivedAt].map(decimal),
    ...[packet.leap, packet.version, packet.mode, packet.stratum, packet.poll, packet.precision],
    ...[packet.rootDelay, packet.rootDispersion].map((each) => toSeconds(each).toFixed(6)),
    refidText(refidOfText(packet.referenceId), packet.stratum).replace(/^[^.]*$/, ".$&."),
  ];
}

export function peerstatsOf(source: Source, status: number, { clock }: Snapshot, reading: Reading): Fields {
  const { samples: [latest], jitter } = figuresOf(source, clock, reading);
  const figures = [latest?.offset ?? 0, latest?.delay ?? 0, latest?.dispersion ?? 0, jitter];
  return [source.peer.endpoint!.address, hex(status), ...figures.map((each) => each.toFixed(9))];
}

export function loopstatsOf(error: number, { lastUpdate, pollSeconds }: Snapshot): Fields {
  const { frequency, jitter, wander } = lastUpdate!;
  const poll = Math.round(Math.log2(pollSeconds || 1));
  return [error.toFixed(9), (frequency * 1e6).toFixed(3), jitter.toFixed(9), (wander * 1e6).toFixed(6), poll];
}

export class Statistics {
  #writers: Map<Statistic, FileSetWriter>;
  #failing = new Set<Statistic>();
  #startedAt: number;

  constructor(private world: World, private snapshot: () => Snapshot) {
    this.#startedAt = world.read().raw;
    this.#writers = new Map(
      STATISTICS.map((name) => [name, new FileSetWriter(world.files, (message) => this.#fail(name, message))]),
    );
  }

  /** `fields` is called only if that statistic is wanted. */
  record(name: Statistic, fields: (snapshot: Snapshot, reading: Reading) => Fields): void {
    const snapshot = this.snapshot();
    const { enabled, statistics, statsdir } = snapshot.config;
    if (!enabled.stats || !statistics[name].enabled) return;
    const reading = this.world.read();
    const unixSeconds = snapshot.clock.unixSecondsAt(reading);
    const day = UNIX_EPOCH_DAY + Math.floor(unixSeconds / DAY_SECONDS);
    const secondOfDay = (Math.floor(unixSeconds * 1000) % (DAY_SECONDS * 1000) / 1000).toFixed(3);
    const line = [day, secondOfDay, ...fields(snapshot, reading)].join(" ") + "\n";
    const moment = { unixSeconds, uptime: reading.raw - this.#startedAt, pid: this.world.pid };
    if (this.#writers.get(name)!.write(line, moment, statsdir, statistics[name])) this.#failing.delete(name);
  }

  close(): void {
    for (const writer of this.#writers.values()) writer.close();
  }

  /** A full disk fails them all, and is worth one message. */
  #fail(name: Statistic, message: string): void {
    if (this.#failing.size === 0) this.world.log("general", "error", `statistics are being lost: ${message}`);
    this.#failing.add(name);
  }
}
