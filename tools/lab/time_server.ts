/** A scripted time server. Its MACs come from node:crypto. */
import { createHash } from "node:crypto";
import { ntpTime, type Scripted, type ScriptOptions, startScripted } from "./scripted.ts";

export interface TimeScript extends ScriptOptions {
  /** How far its clock is ahead, in seconds. */
  offset?: number;
  leap?: number;
  stratum?: number;
  refid?: string;
  rootDispersion?: number;
  /** The field's 32 bits. */
  rootDelayWord?: number;
  /** Seconds since it last corrected its clock. */
  referenceAge?: number;
  key?: { id: number; digest: string; secret: Uint8Array | string };
}

export function timeReply(request: Uint8Array, script: TimeScript): Uint8Array {
  const { offset = 0, leap = 0, stratum = 2, refid = "TEST", rootDispersion = 0.05, key } = script;
  const reply = new Uint8Array(48);
  const view = new DataView(reply.buffer);
  reply.set([leap << 6 | request[0] & 0x38 | 4, stratum, 6, -20]);
  view.setUint32(8, rootDispersion * 65536);
  reply.set(new TextEncoder().encode(refid), 12);
  reply.set(request.subarray(40, 48), 24);
  view.setUint32(4, script.rootDelayWord ?? 0);
  view.setBigUint64(16, ntpTime(offset - (script.referenceAge ?? 0)));
  for (const field of [32, 40]) view.setBigUint64(field, ntpTime(offset));
  if (!key) return reply;
  const digest = createHash(key.digest).update(key.secret).update(reply).digest().subarray(0, 20);
  return new Uint8Array([...reply, key.id >> 24, key.id >> 16, key.id >> 8, key.id, ...digest]);
}

export function startTimeServer(script: TimeScript = {}): Scripted {
  return startScripted((request) => [timeReply(request, script)], script);
}
