/** The server's loop: batches of datagrams, through the core and out again (docs/performance.md#serving). */
import type { Daemon } from "../../daemon/daemon.ts";
import { Gathering } from "../../daemon/server/gathering.ts";
import type { PacketBuffer } from "../../daemon/server/packet_buffer.ts";
import { SendDelays } from "../../daemon/server/send_delays.ts";
import type { Clocks } from "../clock/readings.ts";
import { bind, type Bound } from "../libc.ts";
import type { Poller } from "../poller.ts";
import { Batch, BATCH_SIZE } from "./batch.ts";
import type { ServerSocket } from "./server_sockets.ts";
import type { SharedPort } from "./shared_port.ts";

const SYMBOLS = {
  poll: { parameters: ["buffer", "u32", "i32"], result: "i32" },
  usleep: { parameters: ["u32"], result: "i32" },
} as const;
const POLLIN = 1;
const POLLERR = 8;

/** Waiting through the event loop costs as much as a dozen replies, so a server that is asked this often waits in place. */
const LINGER_MS = 20;
/** Signals and lookups then wait for a long turn, and timers, sources and key exchanges for a short one. */
const TURN_MS = { long: 200, short: 20 };
/** In a rush. Each reply of a call leaves later than the one before, and its time is harder to predict. */
const REPLIES_PER_CALL = 16;
/** On a slow machine, a rush shows as a queue. */
const FULL_PASSES_OF_RUSH = 3;
/** A busy server times one call in so many. */
const CALLS_PER_TIMING = 127;

export class Serving {
  #libc: Bound<typeof SYMBOLS> = bind(SYMBOLS)!;
  #batch = new Batch();
  #sockets: readonly ServerSocket[] = [];
  /** `struct pollfd` for each, and then for all else that the daemon waits for. */
  #waits = new Int32Array();
  /** After a rest the caches are cold, and everything takes several times as long. */
  #delays = { rested: new SendDelays(), woken: new SendDelays(), warm: new SendDelays() };
  #warmth = this.#delays.rested;
  #isBusy = false;
  #gathering = new Gathering();
  /** How many passes in a row have found a full batch. */
  #fullPasses = 0;
  #calls = 0;
  /** Of the last pass over the sockets. */
  #largestBatch = 0;
  #servedAt = -Infinity;
  #current?: ServerSocket;

  /** Call it during setup. */
  constructor(private daemon: Daemon, private clocks: Clocks, private poller: Poller, private shared?: SharedPort) {
    daemon.counters.buffers = BATCH_SIZE;
  }

  use(sockets: readonly ServerSocket[]): void {
    for (const old of this.#sockets) if (!sockets.includes(old)) this.poller.forget(old.fd);
    for (const each of sockets) {
      if (!this.#sockets.includes(each)) {
        this.poller.watch(each.fd, () => this.#takeTurn(each.fd));
      }
    }
    this.#sockets = sockets;
    this.#waits = new Int32Array([...sockets, this.poller].flatMap(({ fd }) => [fd, POLLIN]));
  }

  /** One more reply to the buffer that is being served. */
  reply(buffer: PacketBuffer, bytes: Uint8Array): void {
    const index = this.#batch.buffers.indexOf(buffer);
    buffer.bytes.set(bytes);
    this.#batch.pack(index, bytes.length, false);
    this.#send(this.#current!.fd, index, 1);
  }

  /** What sends the reply to the buffer that is being served, once that is ready. */
  replyLater(buffer: PacketBuffer): (bytes: Uint8Array) => void {
    const [socket, local] = [this.#current!, buffer.local!];
    const addressing = this.#batch.addressingOf(this.#batch.buffers.indexOf(buffer));
    return (bytes) => {
      const outcome = this.#sockets.includes(socket) && this.#batch.sendLate(socket.fd, addressing, bytes)
        ? "sent"
        : "unsent";
      this.daemon.counters.io[outcome]++;
      local[outcome]++;
    };
  }

  /** The kernel calls on whoever watches a socket for each datagram, even between stamping a reply and sending it. */
  #takeTurn(fd: number): void {
    const { io } = this.daemon.counters;
    const before = io.received;
    this.poller.whileUnwatched(fd, () => this.#serveAWhile());
    io.wakeups++;
    if (io.received > before) io.usefulWakeups++;
  }

  #serveAWhile(): void {
    const start = performance.now();
    const gathering = this.#gathering;
    this.#isBusy = start - this.#servedAt < LINGER_MS;
    for (let timeoutMs = 0, pauses = false; this.#serveReady(timeoutMs); timeoutMs = this.#isBusy ? LINGER_MS : 0) {
      this.#servedAt = performance.now();
      this.#fullPasses = this.#largestBatch === BATCH_SIZE ? this.#fullPasses + 1 : 0;
      gathering.note(this.#servedAt, this.#largestBatch, pauses);
      if (this.#servedAt - start > (this.#isOtherWorkDue ? TURN_MS.short : TURN_MS.long)) return;
      pauses = gathering.pauseMs > 0 && this.#largestBatch > 0 && this.#fullPasses === 0;
      if (pauses) this.#libc.usleep(Math.round(gathering.pauseMs * 1000));
    }
  }

  get #isOtherWorkDue(): boolean {
    return this.#waits[2 * this.#sockets.length + 1] >>> 16 !== 0;
  }

  /** Says whether any socket had something. */
  #serveReady(timeoutMs: number): boolean {
    const sockets = this.#sockets;
    const waits = this.#waits;
    const ready = this.#libc.poll(waits, sockets.length + 1, timeoutMs);
    if (ready <= Number(this.#isOtherWorkDue)) return false;
    this.#largestBatch = 0;
    for (let index = 0; index < sockets.length; index++) {
      const events = waits[2 * index + 1] >>> 16;
      if (events & POLLERR) this.#discardReports(sockets[index].fd);
      if (events & POLLIN) this.#serve(sockets[index]);
    }
    return true;
  }

  #serve(socket: ServerSocket): void {
    const { server, counters: { io } } = this.daemon;
    const batch = this.#batch;
    const count = batch.receive(socket.fd);
    if (count === 0) return;
    // ntpq asks one thing after another, and would only be kept waiting.
    if (!socket.isForQueries) this.#largestBatch = Math.max(this.#largestBatch, count);
    const reading = this.clocks.read();
    this.#current = socket;
    server.begin(reading, this.daemon.snapshot);
    for (let index = 0; index < count; index++) {
      const buffer = batch.unpack(index);
      buffer.replyLength = 0;
      // Both sockets on a port get what is sent to a group.
      if (socket.isForQueries && buffer.isToGroup) continue;
      if (buffer.seconds < 0) {
        buffer.seconds = reading.seconds;
        buffer.fraction = reading.fraction;
      }
      io.received++;
      if (!this.shared?.take(buffer)) server.take(buffer);
    }
    io.dropped += batch.overflows - socket.overflows >>> 0;
    socket.overflows = batch.overflows;
    this.#warmth = this.#isBusy ? this.#delays.woken : this.#delays.rested;
    for (let first = 0; first < count; this.#warmth = this.#delays.warm) {
      first += this.#answerFrom(socket.fd, first, count);
    }
  }

  /** Returns how many buffers it has dealt with. */
  #answerFrom(fd: number, first: number, end: number): number {
    const { buffers } = this.#batch;
    if (buffers[first].replyLength === 0) return 1;
    if (buffers[first].wantsDeparture) {
      this.#answerInterleaved(fd, first);
      return 1;
    }
    let count = 1;
    const isRush = this.#gathering.isRush || this.#fullPasses >= FULL_PASSES_OF_RUSH;
    const most = isRush ? Math.min(REPLIES_PER_CALL, end - first) : 1;
    while (count < most && buffers[first + count].replyLength > 0 && !buffers[first + count].wantsDeparture) count++;
    const isTimed = !this.#isBusy || ++this.#calls % CALLS_PER_TIMING === 0;
    this.#stampAndSend(fd, first, count, isTimed);
    if (isTimed) this.#learnDelays(fd, count);
    return count;
  }

  /** Leaves in `clocks` the time of the call, if it is timed. */
  #stampAndSend(fd: number, first: number, count: number, isTimed: boolean): void {
    const { clocks, daemon: { server } } = this;
    const batch = this.#batch;
    const delays = this.#warmth;
    let signed = 0;
    for (let place = 0; place < count; place++) {
      const buffer = batch.buffers[first + place];
      if (buffer.key || buffer.sealAt > 0) signed++;
      batch.pack(first + place, buffer.replyLength, isTimed && (place === 0 || place === count - 1));
    }
    clocks.tick();
    const { seconds, fraction } = clocks;
    for (let place = 0; place < count; place++) {
      server.finish(batch.buffers[first + place], seconds, fraction + delays.predict(signed, place));
    }
    if (isTimed && signed > 0) {
      clocks.tick();
      delays.signing.learn(clocks.since(seconds, fraction) / signed);
    }
    this.#send(fd, first, count);
  }

  #learnDelays(fd: number, count: number): void {
    const batch = this.#batch;
    const delays = this.#warmth;
    const first = this.#nextDeparture(fd);
    if (first >= 0) delays.first.learn(first);
    if (first < 0 || count === 1 || !batch.takeDeparture(fd)) return;
    delays.next.learn((-this.clocks.since(batch.leftSeconds, batch.leftFraction) - first) / (count - 1));
  }

  /** How long after the time in `clocks` it left, or -1. A report from before then is of a reply that was queued. */
  #nextDeparture(fd: number): number {
    while (this.#batch.takeDeparture(fd)) {
      const seconds = -this.clocks.since(this.#batch.leftSeconds, this.#batch.leftFraction);
      if (seconds >= 0) return seconds;
    }
    return -1;
  }

  #answerInterleaved(fd: number, index: number): void {
    const batch = this.#batch;
    this.#stampAndSend(fd, index, 1, true);
    if (this.#nextDeparture(fd) < 0) return;
    this.daemon.server.departed(batch.buffers[index], batch.leftSeconds, batch.leftFraction);
  }

  #discardReports(fd: number): void {
    while (this.#batch.takeDeparture(fd)) continue;
  }

  #send(fd: number, first: number, count: number): void {
    const { io } = this.daemon.counters;
    const { buffers } = this.#batch;
    const end = first + count;
    for (let index = first; index < end; index++) {
      const sent = this.#batch.send(fd, index, end - index);
      io.sent += sent;
      for (const until = index + sent; index < until; index++) buffers[index].local!.sent++;
      if (index === end) return;
      io.unsent++;
      buffers[index].local!.unsent++;
    }
  }
}
