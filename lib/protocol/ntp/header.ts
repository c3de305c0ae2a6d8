/** The part of every reply that describes this server, and its timestamps, written without making an object. */
import { UNIX_EPOCH_SECONDS } from "../../base/time/timestamp.ts";
import { LEAP_UNSYNCHRONIZED } from "./packet.ts";

/** Where a time packet's fields are. */
export const AT = { rootDelay: 4, rootDispersion: 8, refid: 12, reference: 16, origin: 24, receive: 32, transmit: 40 };

/**
 * What a server says of itself at one moment: RFC 5905's system variables. Times are seconds from `epoch`, which is in
 * whole Unix seconds.
 */
export interface SystemVariables {
  epoch: number;
  now: number;
  leap: number;
  /** 0 while it is not synchronized. */
  stratum: number;
  precision: number;
  rootDelay: number;
  rootDispersion: number;
  refid: number;
  /** Left out if the clock has never been corrected. */
  referenceTime?: number;
}

/** Rounded up, so that a bound stays one. */
const short = (seconds: number): number => Math.min(0x7fffffff, Math.ceil(seconds * 0x10000));

/** The lowest bit tells a receive time from any other, so that a client's origin shows which it means. */
export function writeTime(packet: DataView, at: number, epoch: number, time: number, lowestBit: 0 | 1): void {
  const whole = Math.floor(time);
  packet.setUint32(at, epoch + UNIX_EPOCH_SECONDS + whole);
  packet.setUint32(at + 4, (time - whole) * 2 ** 32 & ~1 | lowestBit);
}

export function copyTime(packet: DataView, from: number, to: number): void {
  packet.setInt32(to, packet.getInt32(from));
  packet.setInt32(to + 4, packet.getInt32(from + 4));
}

/** All up to the origin, but for the poll. */
export function writeHeader(packet: DataView, variables: SystemVariables, version: number, mode: number): void {
  packet.setUint8(0, variables.leap << 6 | version << 3 | mode);
  packet.setUint8(1, variables.stratum);
  packet.setInt8(3, variables.precision);
  packet.setUint32(AT.rootDelay, short(variables.rootDelay));
  packet.setUint32(AT.rootDispersion, short(variables.rootDispersion));
  packet.setInt32(AT.refid, variables.refid);
  if (variables.referenceTime === undefined) packet.setFloat64(AT.reference, 0);
  else writeTime(packet, AT.reference, variables.epoch, variables.referenceTime, 0);
}

/** Turns a header whose transmit time is still the request's into a kiss code, which gives no time to any client. */
export function writeKiss(packet: DataView, code: number): void {
  packet.setUint8(0, packet.getUint8(0) | LEAP_UNSYNCHRONIZED << 6);
  packet.setUint8(1, 0);
  packet.setInt32(AT.refid, code);
  packet.setFloat64(AT.reference, 0);
  copyTime(packet, AT.transmit, AT.origin);
  copyTime(packet, AT.transmit, AT.receive);
}

/** Four characters, as a reference ID holds them. */
export function refidOfText(text: string): number {
  return [0, 1, 2, 3].reduce((word, index) => word << 8 | (text.charCodeAt(index) || 0), 0);
}
