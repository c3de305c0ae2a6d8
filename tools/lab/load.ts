/** A bounded load on a server on loopback, from many addresses. It runs as a process of its own, and prints its result. */
import { fixedBuffer, viewOf } from "../../lib/base/text/bytes.ts";
import { addressOf, bind } from "../../lib/sys/libc.ts";
import { deno } from "../run.ts";
import { isIsolated } from "./isolation.ts";
import { pin } from "./usage.ts";

export interface Load {
  port: number;
  /** In hexadecimal. Every client sends the same. */
  request: string;
  /** How many addresses to send from, in turn. */
  clients: number;
  /** It ends at whichever of these two comes first. */
  seconds: number;
  requests: number;
  /** How many may be unanswered at once. */
  window: number;
  /** With this, so many leave each second, singly and at random moments, whether or not they are answered. */
  rate?: number;
  isPinned?: boolean;
}

export interface LoadResult {
  sent: number;
  /** Those that give the time and are as long as the request. */
  replies: number;
  /** The kernel's time of arrival less the reply's transmit time, in seconds, for each reply, or without a rate for a sample. */
  earliness: number[];
}

const BATCH = 32;
const SLOT = { header: 64, vector: 0, control: 16, payload: 128, bytes: 2048 };
const UNIX_EPOCH = 2_208_988_800;
const PATIENCE_MS = 50;
const LATEST_MS = 0.2;
const SAMPLE_EVERY = 101;

const SYMBOLS = {
  socket: { parameters: ["i32", "i32", "i32"], result: "i32" },
  setsockopt: { parameters: ["i32", "i32", "i32", "buffer", "u32"], result: "i32" },
  poll: { parameters: ["buffer", "u32", "i32"], result: "i32" },
  sendmmsg: { parameters: ["i32", "buffer", "u32", "i32"], result: "i32" },
  recvmmsg: { parameters: ["i32", "buffer", "u32", "i32", "usize"], result: "i32" },
} as const;

/** `mmsghdr`s, each with its vector, control message and payload. */
class Messages {
  readonly headerBytes = fixedBuffer(BATCH * SLOT.header);
  readonly slotBytes = fixedBuffer(BATCH * SLOT.bytes);
  readonly headers = viewOf(this.headerBytes);
  readonly slots = viewOf(this.slotBytes);

  constructor(payloadBytes: number, readonly to?: Uint8Array<ArrayBuffer>) {
    for (let index = 0; index < BATCH; index++) {
      const slot = addressOf(this.slotBytes) + BigInt(index * SLOT.bytes);
      const name = to ? [addressOf(to), BigInt(to.length)] : [0n, 0n];
      new BigUint64Array(this.headerBytes.buffer, index * SLOT.header).set([...name, slot, 1n, slot + 16n, 32n]);
      new BigUint64Array(this.slotBytes.buffer, index * SLOT.bytes).set([
        slot + BigInt(SLOT.payload),
        BigInt(payloadBytes),
      ]);
    }
  }
}

/** Each has `IP_PKTINFO`, which chooses the address that it is from. */
function requestsTo(port: number, request: Uint8Array): Messages {
  const requests = new Messages(request.length, fixedBuffer(16));
  requests.to!.set([2, 0, port >> 8, port & 0xff, 127, 0, 0, 1]);
  for (let index = 0; index < BATCH; index++) {
    new Int32Array(requests.slotBytes.buffer, index * SLOT.bytes + SLOT.control).set([28, 0, 0, 8]);
    requests.slotBytes.set(request, index * SLOT.bytes + SLOT.payload);
  }
  return requests;
}

function earlinessOf({ slots }: Messages, slot: number): number {
  const [arrival, transmit] = [slot + SLOT.control + 16, slot + SLOT.payload + 40];
  const seconds = slots.getUint32(arrival, true) + UNIX_EPOCH - slots.getUint32(transmit);
  return seconds + slots.getUint32(arrival + 8, true) / 1e9 - slots.getUint32(transmit + 4) / 2 ** 32;
}

function generate({ port, request: hex, clients, seconds, requests: most, window, rate }: Load): LoadResult {
  const libc = bind(SYMBOLS)!;
  const fd = libc.socket(2, 2 | 0o4000, 0);
  // SO_TIMESTAMPNS and SO_RCVBUF.
  for (const [name, value] of [[35, 1], [8, 1 << 22]]) libc.setsockopt(fd, 1, name, new Int32Array([value]), 4);
  const request = Uint8Array.fromHex(hex);
  const [requests, replies] = [requestsTo(port, request), new Messages(SLOT.bytes - SLOT.payload)];
  const result: LoadResult = { sent: 0, replies: 0, earliness: [] };
  const readable = new Int32Array([fd, 1]);
  const start = performance.now();
  let [unanswered, heardAt, dueAt] = [0, start, start];
  const [atOnce, sampleEvery] = rate ? [1, 1] : [BATCH, SAMPLE_EVERY];
  while (true) {
    const now = performance.now();
    const isOver = now - start > seconds * 1000 || result.sent >= most;
    if (now - heardAt > PATIENCE_MS) [unanswered, heardAt] = [0, now];
    if (isOver && unanswered <= 0) return result;
    if (!isOver && (rate ? now >= dueAt : unanswered + BATCH <= window)) {
      // What it has missed while it was interrupted is not made up for in a burst.
      if (rate) dueAt = Math.max(dueAt, now - LATEST_MS) - Math.log(1 - Math.random()) * 1000 / rate;
      for (let index = 0; index < atOnce; index++) {
        requests.slots.setUint32(index * SLOT.bytes + SLOT.control + 20, 0x7f010000 + (result.sent + index) % clients);
      }
      const count = Math.max(0, libc.sendmmsg(fd, requests.headerBytes, atOnce, 0));
      result.sent += count;
      unanswered += count;
    }
    if (isOver || (!rate && unanswered + BATCH > window)) libc.poll(readable, 1, PATIENCE_MS);
    const count = libc.recvmmsg(fd, replies.headerBytes, BATCH, 0, 0n);
    for (let index = 0; index < count; index++) {
      const slot = index * SLOT.bytes;
      [unanswered, heardAt] = [unanswered - 1, now];
      const isWhole = replies.headers.getUint32(index * SLOT.header + 56, true) === request.length;
      if (!isWhole || replies.slotBytes[slot + SLOT.payload + 1] === 0) continue;
      if (++result.replies % sampleEvery === 0) result.earliness.push(earlinessOf(replies, slot));
    }
  }
}

export const PLAIN_REQUEST: Uint8Array = new Uint8Array(48).fill(0x23, 0, 1).fill(1, 40);

export async function sendLoad(differences: Partial<Load>): Promise<LoadResult> {
  if (!isIsolated) throw new Error("loads run in a private network only");
  const usual = { port: 123, request: PLAIN_REQUEST.toHex(), clients: 50_000, seconds: 3, requests: 5e6, window: 128 };
  return JSON.parse(await deno(["run", "-A", import.meta.filename!, JSON.stringify({ ...usual, ...differences })]));
}

if (import.meta.main) {
  const load: Load = JSON.parse(Deno.args[0]);
  if (load.isPinned) await pin(Deno.pid, "load");
  console.log(JSON.stringify(generate(load)));
}
