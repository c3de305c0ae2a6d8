/** clknetsim's protocol, over its Unix socket. Its replies carry the true time too, and those fields are never read. */
import type { Endpoint } from "../../lib/base/net/address.ts";
import type { ClockSample } from "../../lib/daemon/world/devices.ts";
import type { Reading } from "../../lib/daemon/world/kernel_clock.ts";
import {
  ADJ,
  decodeTimex,
  encodeTimex,
  type KernelState,
  type Timex,
  TIMEX_BYTES,
} from "../../lib/daemon/world/timex.ts";

export interface Arrival {
  from: Endpoint;
  /** The port that it came to. */
  port: number;
  bytes: Uint8Array;
}

const libc = Deno.dlopen("libc.so.6", {
  socket: { parameters: ["i32", "i32", "i32"], result: "i32" },
  connect: { parameters: ["i32", "buffer", "u32"], result: "i32" },
  write: { parameters: ["i32", "buffer", "u32"], result: "i32" },
  read: { parameters: ["i32", "buffer", "u32"], result: "i32" },
}).symbols;

const REQUEST = {
  register: 1,
  getTime: 2,
  adjtimex: 4,
  select: 6,
  send: 7,
  receive: 8,
  referenceSample: 9,
  deregister: 11,
};
const SELECTED = { timeout: 0, end: 3 };
const HEADER_BYTES = 8;
/** A datagram's type, subnet, node, two ports and length come before its data. */
const ENVELOPE_BYTES = 24;
const UDP_DATA = 1;
const [AF_UNIX, SOCK_SEQPACKET] = [1, 5];
const SUBNET = "192.168.123.";
const DEFAULT_START = 1_262_304_000;

export class Node {
  /** Time stands still between waits. */
  reading!: Reading;
  monotonic = 0;
  #start = Number(Deno.env.get("CLKNETSIM_START_DATE") ?? DEFAULT_START);
  #request = new Uint8Array(4096);
  #reply = new Uint8Array(4096);
  #body = new DataView(this.#request.buffer, HEADER_BYTES);
  #answer = new DataView(this.#reply.buffer);

  private constructor(private fd: number, readonly address: string) {}

  /** Nodes count from 1. */
  static async join(path: string, number: number): Promise<Node> {
    const node = new Node(libc.socket(AF_UNIX, SOCK_SEQPACKET, 0), SUBNET + number);
    const address = new Uint8Array(110);
    address.set([AF_UNIX, 0, ...new TextEncoder().encode(path)]);
    for (let tries = 0; libc.connect(node.fd, address, address.length) < 0; tries++) {
      if (tries > 500) throw new Error(`no clknetsim listens at ${path}`);
      await new Promise((resolve) => setTimeout(resolve, 10));
    }
    node.#call(REQUEST.register, node.#words(number - 1));
    node.#readTime();
    return node;
  }

  leave(): void {
    this.#post(REQUEST.deregister, 0);
  }

  adjtimex(changes: Partial<Timex>): KernelState {
    const at = this.#words(0, 0);
    encodeTimex(changes, this.#request.subarray(HEADER_BYTES + at));
    this.#call(REQUEST.adjtimex, at + TIMEX_BYTES);
    const state = { ...decodeTimex(this.#reply.subarray(8)), code: this.#answer.getInt32(0, true) };
    if (changes.modes! & ADJ.setOffset) this.#readTime();
    return state;
  }

  send(fromPort: number, to: Endpoint, bytes: Uint8Array): void {
    if (!to.address.startsWith(SUBNET)) return;
    const at = this.#words(UDP_DATA, 0, Number(to.address.slice(SUBNET.length)) - 1, fromPort, to.port, bytes.length);
    this.#request.set(bytes, HEADER_BYTES + at);
    this.#post(REQUEST.send, at + bytes.length);
  }

  /** The reference clock's latest reading, which the simulator makes once a second. Undefined before the first. */
  referenceSample(): ClockSample | undefined {
    this.#call(REQUEST.referenceSample, 0);
    if (this.#answer.getInt32(16, true) === 0) return undefined;
    const [time, ahead] = [0, 8].map((at) => this.#answer.getFloat64(at, true));
    return { seconds: this.#start + Math.floor(time), fraction: time - Math.floor(time), offset: -ahead, leap: 0 };
  }

  wait(seconds: number): Arrival | "timeout" | "end" {
    this.#body.setFloat64(0, seconds, true);
    this.#body.setInt32(8, 1, true);
    this.#call(REQUEST.select, 16);
    this.#takeTime(ENVELOPE_BYTES);
    const selected = this.#answer.getInt32(0, true);
    if (selected === SELECTED.timeout) return "timeout";
    if (selected === SELECTED.end) return "end";
    this.#call(REQUEST.receive, 0);
    const [node, fromPort, port, length] = [8, 12, 16, 20].map((at) => this.#answer.getUint32(at, true));
    const bytes = this.#reply.slice(ENVELOPE_BYTES, ENVELOPE_BYTES + length);
    return { from: { address: SUBNET + (node + 1), port: fromPort }, port, bytes };
  }

  #readTime(): void {
    this.#call(REQUEST.getTime, this.#words(0));
    this.#takeTime(0);
  }

  #takeTime(at: number): void {
    const [real, monotonic, raw] = [0, 8, 16].map((field) => this.#answer.getFloat64(at + field, true));
    this.monotonic = monotonic;
    this.reading = { raw, seconds: this.#start + Math.floor(real), fraction: real - Math.floor(real), slept: 0 };
  }

  /** Returns their length. */
  #words(...words: number[]): number {
    words.forEach((word, index) => this.#body.setUint32(4 * index, word, true));
    return 4 * words.length;
  }

  #post(request: number, length: number): void {
    new DataView(this.#request.buffer).setInt32(0, request, true);
    if (libc.write(this.fd, this.#request, HEADER_BYTES + length) < 0) throw new Error("clknetsim has gone");
  }

  #call(request: number, length: number): void {
    this.#post(request, length);
    if (libc.read(this.fd, this.#reply, this.#reply.length) <= 0) throw new Error("clknetsim has gone");
  }
}
