/** A simulated server's reply. It shares no code with the product. */
import type { SimulatedServer } from "./scenario.ts";

const UNIX_EPOCH = 2_208_988_800;

/** As the request comes, its clock reads `start + time`, in Unix seconds. */
export function serverReply(
  request: Uint8Array,
  server: SimulatedServer,
  start: number,
  time: number,
  indicator: number,
  [receiveError, transmitError] = [0, 0],
): Uint8Array {
  const reply = new Uint8Array(48);
  const view = new DataView(reply.buffer);
  const { stratum = 1, precision = -25, rootDelay = 0, rootDispersion = 0, holding = 0 } = server;
  reply.set([indicator << 6 | request[0] & 0x38 | 4, stratum, request[2], precision]);
  view.setUint32(4, rootDelay * 65_536);
  view.setUint32(8, rootDispersion * 65_536);
  reply.set([0x53, 0x49, 0x4d, 0], 12);
  reply.set(request.subarray(40, 48), 24);
  for (const [field, stamp] of [[16, time], [32, time + receiveError], [40, time + holding + transmitError]]) {
    const ticks = Math.floor(stamp / 2 ** precision) * 2 ** precision;
    view.setUint32(field, UNIX_EPOCH + start + Math.floor(ticks));
    view.setUint32(field + 4, (ticks - Math.floor(ticks)) * 2 ** 32);
  }
  return reply;
}
