import { assert, assertEquals, assertMatch } from "@std/assert";
import { aessiv } from "npm:@noble/ciphers@2.5.0/aes.js";
import { request } from "../../../tests/support/ntpd.ts";
import { damage, damaged, orOwnError, property, soup } from "../../../tests/support/property.ts";
import { ntsClientOf, wired } from "../../../tests/support/wired.ts";
import { DAY } from "../../../tools/simulation/scenario.ts";
import { utf8, viewOf } from "../../base/text/bytes.ts";
import { textLines } from "../../base/text/lines.ts";
import { keysFrom, parseSeed } from "./cookie_keys.ts";
import { COOKIE_BYTES } from "./cookies.ts";

const isServed = (server, client) => server.deliver(client.protect(request()))[0][1] !== 0;
const withFile = (text, start) => wired([], { moreFiles: { "nts-keys": text }, start });

Deno.test("cookies last a week, a twin follows unaided, and a later file opens no earlier cookie", () => {
  const server = wired([], { tick: 64 });
  const [first, early] = [server.files.get("nts-keys"), ntsClientOf(server)];
  server.runOn(7 * DAY);
  assert(isServed(server, early));
  server.runOn(2 * DAY);
  assert(!isServed(server, early));
  assert(isServed(withFile(first, "2027-01-10"), ntsClientOf(server)));
  assert(isServed(withFile(first, "2027-01-01"), early));
  assert(!isServed(withFile(server.files.get("nts-keys"), "2027-01-01"), early));
});

Deno.test("a server with only its own clock destroys old keys too", () => {
  const server = wired(["tos orphan 5"], { servers: [], tick: 64 });
  const early = ntsClientOf(server);
  server.runOn(9 * DAY);
  assert(!isServed(withFile(server.files.get("nts-keys"), "2027-01-01"), early));
});

Deno.test("a damaged file is named and kept, and new keys serve", () => {
  const server = withFile("T: 1\nK: 0123");
  assertMatch(server.log.join("\n"), /nts-keys: is no file of cookie keys, or is damaged; it is now nts-keys.damaged/);
  assertEquals(server.files.get("nts-keys.damaged"), "T: 1\nK: 0123");
  assert(isServed(server, ntsClientOf(server)));
});

function keysIn(cookies, cookie) {
  const keys = new Uint8Array(64);
  return cookies.open(viewOf(cookie), 0, viewOf(keys)) ? keys : undefined;
}

const { cookies } = wired().daemon.nts;

property("a cookie opens only if it is whole", [damage], (harm) => {
  const keys = crypto.getRandomValues(new Uint8Array(64));
  const whole = new Uint8Array(COOKIE_BYTES);
  cookies.write(viewOf(keys), viewOf(whole), 0);
  const bytes = new Uint8Array(COOKIE_BYTES);
  bytes.set(damaged(whole, harm).subarray(0, COOKIE_BYTES));
  assertEquals(keysIn(cookies, bytes), bytes.toHex() === whole.toHex() ? keys : undefined);
});

Deno.test("a cookie is its day, a nonce, and the keys in AES-SIV, so that an older twin's cookies open", () => {
  const server = wired();
  const seed = parseSeed(textLines(utf8(server.files.get("nts-keys")), "file"), "file");
  for (const [day, key] of keysFrom(seed)) {
    const [head, keys] = [20, 64].map((length) => crypto.getRandomValues(new Uint8Array(length)));
    viewOf(head).setInt32(0, day);
    const cookie = new Uint8Array([...head, ...aessiv(key, head).encrypt(keys)]);
    assertEquals(keysIn(server.daemon.nts.cookies, cookie), keys);
  }
});

property("a file of cookie keys gives a seed, or our error", [
  soup("T: 86400\n", "T: ", "K: ", "9", "\n", "0f".repeat(16), `K: ${"0f".repeat(32)}\n`),
], (text) => {
  const seed = orOwnError(() => parseSeed(textLines(utf8(text), "file"), "file"));
  return !seed || (Number.isSafeInteger(seed.day) && seed.secret.length >= 32);
});
