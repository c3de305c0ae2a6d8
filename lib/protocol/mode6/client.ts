/** A mode 6 conversation with one daemon. Requests may overlap, and each is tried again after a loss. */
import { asFailure, Failure } from "../../base/failure.ts";
import type { Endpoint } from "../../base/net/address.ts";
import type { Link, Network, Unreachable } from "../../base/net/network.ts";
import { ERROR_CODE, isRefusal, Refusal, Timeout } from "./errors.ts";
import { alignmentMatters, decodeFragment, encodeRequest, type Framing, type Request } from "./message.ts";
import { Reassembly, type Reply } from "./reassembly.ts";
import { Rotation } from "./rotation.ts";

/** Read at each request, so that the owner may change them. */
export interface ClientSettings {
  timeoutMs: number;
  version: number;
}

export const DEFAULT_VERSION = 2;

/** How the readers in this folder reach a daemon. */
export type Ask = (request: Request, tries?: number) => Promise<Reply>;

interface Job extends PromiseWithResolvers<Reply> {
  request: Request;
  macAlignment: Framing["macAlignment"];
  /** What the caller asked for, if anything. */
  tries?: number;
  triesLeft: number;
  /** One for each try. A late answer to an earlier try still counts, but two tries' fragments are never mixed. */
  sequences: number[];
  startedAt: number;
  cancelTimer?(): void;
}

const MAX_WINDOW = 32;
const TRIES = 2;
/** A daemon that has answered is there, and may be one that takes a request only every few seconds. */
export const TRIES_ONCE_HEARD = 4;
/** Fragments leave the daemon in one burst, so a gap this long is a loss. */
const FRAGMENT_GAP_MS = 500;
const LAST_FRAGMENT_GAP_MS = 3000;

export class ControlClient {
  /** Whether the daemon has ever answered. */
  heard = false;
  /** How many requests have gone unanswered for a whole timeout. */
  losses = 0;
  /** How many datagrams have been sent. */
  sent = 0;

  #link?: Link;
  #rotation: Rotation;
  #sequence = crypto.getRandomValues(new Uint16Array(1))[0];
  #macAlignment: Framing["macAlignment"] = 8;
  #window = MAX_WINDOW;
  #queue: Job[] = [];
  #inFlight = new Set<Job>();
  #tries = new Map<number, { job: Job; reassembly: Reassembly }>();

  /** `endpoints` are one host's addresses, tried in turn until one answers. */
  constructor(
    private name: string,
    endpoints: readonly Endpoint[],
    private network: Network,
    private settings: ClientSettings,
  ) {
    this.#rotation = new Rotation(endpoints);
  }

  /** The address in use, and then any that are still to be tried. */
  get endpoints(): readonly Endpoint[] {
    return this.#rotation.candidates;
  }

  readonly ask: Ask = async (request, tries) => {
    const macAlignment = this.#macAlignment;
    try {
      return await this.#enqueue(request, macAlignment, tries);
    } catch (error) {
      if (!isRefusal(error, ERROR_CODE.permission) || !alignmentMatters(request)) throw error;
      // NTPsec after 1.2.2 looks for the MAC on a 4-byte boundary. A refused request has had no effect.
      const other = macAlignment === 8 ? 4 : 8;
      const reply = await this.#enqueue(request, other, tries);
      this.#macAlignment = other;
      return reply;
    }
  };

  /** Fails what is pending, and frees the socket. A later request opens a new one. */
  close(reason: Failure = new Failure("interrupted")): void {
    for (const job of [...this.#queue.splice(0), ...this.#inFlight]) this.#finish(job, reason);
    this.#link?.close();
    this.#link = undefined;
  }

  #enqueue(request: Request, macAlignment: Job["macAlignment"], tries?: number): Promise<Reply> {
    const job: Job = {
      ...Promise.withResolvers<Reply>(),
      request,
      macAlignment,
      tries,
      triesLeft: Math.max(tries ?? (this.heard ? TRIES_ONCE_HEARD : TRIES), this.endpoints.length),
      sequences: [],
      startedAt: this.network.clock.elapsed(),
    };
    this.#queue.push(job);
    this.#pump();
    return job.promise;
  }

  #pump(): void {
    while (this.#inFlight.size < this.#window && this.#queue.length > 0) {
      // Second tries go one at a time: it may have been the burst that lost the first.
      if (this.#queue[0].sequences.length > 0 && this.#inFlight.values().some((job) => job.sequences.length > 1)) {
        return;
      }
      const job = this.#queue.shift()!;
      try {
        this.#send(job);
      } catch (error) {
        this.#finish(job, asFailure(error));
      }
    }
  }

  #send(job: Job): void {
    const sequence = this.#sequence = this.#sequence % 0xffff + 1;
    const bytes = encodeRequest(job.request, {
      version: this.settings.version,
      sequence,
      macAlignment: job.macAlignment,
    });
    job.sequences.push(sequence);
    job.triesLeft--;
    this.sent++;
    this.#tries.set(sequence, { job, reassembly: new Reassembly() });
    this.#inFlight.add(job);
    this.#link ??= this.network.connect(this.endpoints[0], {
      datagram: ({ bytes }) => this.#receive(bytes),
      unreachable: (error) => this.#unreachable(error),
    });
    this.#link.send(bytes);
    this.#expireIn(job, this.settings.timeoutMs);
  }

  #expireIn(job: Job, milliseconds: number): void {
    job.cancelTimer?.();
    job.cancelTimer = this.network.clock.after(milliseconds, () => this.#expire(job));
  }

  #receive(bytes: Uint8Array): void {
    const fragment = decodeFragment(bytes);
    const attempt = fragment && this.#tries.get(fragment.sequence);
    if (!fragment || !attempt || fragment.opcode !== attempt.job.request.opcode) return;
    const { job, reassembly } = attempt;
    this.heard = true;
    this.#rotation.keepCurrent();
    try {
      if (fragment.error) throw new Refusal(fragment.status >> 8, job.request.association ?? 0);
      const first = !reassembly.started;
      const reply = reassembly.add(fragment);
      if (reply) {
        this.#window = Math.min(MAX_WINDOW, this.#window + 1);
        this.#finish(job, reply);
        this.#renewTries();
      } else if (first && reassembly.started && this.#inFlight.has(job)) {
        // Set once a try, so that a trickle of fragments cannot keep a request alive.
        const gap = job.triesLeft > 0 ? FRAGMENT_GAP_MS : LAST_FRAGMENT_GAP_MS;
        this.#expireIn(job, Math.min(gap, this.settings.timeoutMs));
      }
    } catch (error) {
      this.#finish(job, asFailure(error));
      this.#renewTries();
    }
    this.#pump();
  }

  /** While the daemon answers other requests, a lost one has only been waiting its turn. */
  #renewTries(): void {
    const now = this.network.clock.elapsed();
    for (const job of [...this.#inFlight, ...this.#queue.slice(0, MAX_WINDOW)]) {
      job.triesLeft = Math.max(job.triesLeft, (job.tries ?? TRIES_ONCE_HEARD) - 1);
      job.startedAt = now;
    }
  }

  #expire(job: Job): void {
    this.losses++;
    // A daemon that limits its rate drops the end of a burst.
    this.#window = Math.max(1, this.#window >> 1);
    if (job.triesLeft <= 0) return this.close(this.#timeout(job));
    if (this.endpoints.length > 1) {
      this.#rotation.postpone();
      return this.#reconnect();
    }
    this.#inFlight.delete(job);
    this.#queue.unshift(job);
    this.#pump();
  }

  #timeout({ sequences, startedAt }: Job): Timeout {
    if (sequences.some((sequence) => this.#tries.get(sequence)?.reassembly.started)) {
      return new Timeout(`${this.name}: timed out with incomplete data`);
    }
    const seconds = +((this.network.clock.elapsed() - startedAt) / 1000).toFixed(1);
    return new Timeout(
      this.heard
        ? `${this.name}: timed out: it answered, and then stopped for ${seconds} s (it may limit its rate)`
        : `${this.name}: timed out, nothing received in ${seconds} s ` +
          `(a chronyd is asked as HOST:323; ntpd may have "restrict noquery")`,
    );
  }

  #unreachable(error: Unreachable): void {
    const failure = this.#rotation.drop(error);
    if (failure) return this.close(failure);
    for (const job of this.#inFlight) job.triesLeft++;
    this.#reconnect();
  }

  #reconnect(): void {
    this.#link?.close();
    this.#link = undefined;
    for (const job of this.#inFlight) job.cancelTimer?.();
    this.#queue.unshift(...this.#inFlight);
    this.#inFlight.clear();
    this.#pump();
  }

  #finish(job: Job, result: Reply | Failure): void {
    job.cancelTimer?.();
    if (!this.#inFlight.delete(job)) this.#queue = this.#queue.filter((queued) => queued !== job);
    for (const sequence of job.sequences) this.#tries.delete(sequence);
    if (result instanceof Failure) job.reject(result);
    else job.resolve(result);
  }
}
