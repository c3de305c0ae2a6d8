/** A Windows domain member's request, by MS-SNTP. */
import { request } from "./ntpd.ts";

export function memberRequest(account) {
  const bytes = request({ version: 3, length: 68 });
  new DataView(bytes.buffer).setUint32(48, account, true);
  return bytes;
}
