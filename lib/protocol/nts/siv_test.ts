import { assertEquals } from "@std/assert";
import { aessiv } from "npm:@noble/ciphers@2.5.0/aes.js";
import { viewOf } from "../../base/text/bytes.ts";
import { aesOf } from "../../sys/tls/aes.ts";
import { OpenSsl } from "../../sys/tls/openssl.ts";
import { Siv } from "./siv.ts";

const siv = new Siv(aesOf(new OpenSsl()));
const bytes = (text) => Uint8Array.fromHex(text.replace(/\s/g, ""));

/** Each part lies at an odd offset, between bytes that must not count. */
const framed = (...parts) => new Uint8Array([7, 7, 7, ...parts.flatMap((part) => [...part]), 7]);

function begin(key, associated) {
  siv.setKey(viewOf(framed(key)), 3);
  for (const part of associated) siv.associate(viewOf(framed(part)), 3, 3 + part.length);
}

function sealed(key, associated, plain) {
  const all = framed(new Uint8Array(16), plain);
  begin(key, associated);
  siv.seal(viewOf(all), 3, all.length - 1);
  assertEquals([all[2], all.at(-1)], [7, 7]);
  return all.slice(3, -1);
}

function opened(key, associated, output) {
  const all = framed(output);
  begin(key, associated);
  const isGenuine = siv.open(viewOf(all), 3, all.length - 1);
  const text = all.slice(3 + 16, -1);
  if (isGenuine) return text;
  assertEquals(text, new Uint8Array(text.length));
}

const RFC_5297 = [{
  key: "fffefdfc fbfaf9f8 f7f6f5f4 f3f2f1f0 f0f1f2f3 f4f5f6f7 f8f9fafb fcfdfeff",
  associated: ["10111213 14151617 18191a1b 1c1d1e1f 20212223 24252627"],
  plain: "11223344 55667788 99aabbcc ddee",
  output: "85632d07 c6e8f37f 950acd32 0a2ecc93 40c02b96 90c4dc04 daef7f6a fe5c",
}, {
  key: "7f7e7d7c 7b7a7978 77767574 73727170 40414243 44454647 48494a4b 4c4d4e4f",
  associated: [
    "00112233 44556677 8899aabb ccddeeff deaddada deaddada ffeeddcc bbaa9988 77665544 33221100",
    "10203040 50607080 90a0",
    "09f91102 9d74e35b d84156c5 635688c0",
  ],
  plain: "74686973 20697320 736f6d65 20706c61 696e7465 78742074 6f20656e 63727970 74207573 696e6720 5349562d 414553",
  output: `7bdb6e3b 432667eb 06f4d14b ff2fbd0f cb900f2f ddbe4043 26601965 c889bf17
    dba77ceb 094fa663 b7a3f748 ba8af829 ea64ad54 4a272e9c 485b62a3 fd5c0d`,
}];

Deno.test("AES-SIV gives RFC 5297's vectors, and opens nothing that is changed", () => {
  for (const vector of RFC_5297) {
    const [key, plain, output] = [vector.key, vector.plain, vector.output].map(bytes);
    const associated = vector.associated.map(bytes);
    assertEquals(sealed(key, associated, plain), output);
    assertEquals(opened(key, associated, output), plain);
    for (const at of output.keys()) assertEquals(opened(key, associated, output.with(at, output[at] ^ 1)), undefined);
    assertEquals(opened(key, associated.slice(1), output), undefined);
  }
});

Deno.test("AES-SIV agrees with noble's at every length, the empty one too", () => {
  const random = (length) => crypto.getRandomValues(new Uint8Array(length));
  for (let length = 0; length < 70; length++) {
    const [key, header, nonce, plain] = [32, 70 - length, 16, length].map(random);
    const output = aessiv(key, header, nonce).encrypt(plain);
    assertEquals(sealed(key, [header, nonce], plain), output);
    assertEquals(opened(key, [header, nonce], output), plain);
  }
});

Deno.test("AES-SIV keeps its key for the next message, also after a false one", () => {
  const key = crypto.getRandomValues(new Uint8Array(32));
  siv.setKey(viewOf(key));
  for (const length of [1200, 0, 5, 64]) {
    const [header, plain] = [20, length].map((bytes) => crypto.getRandomValues(new Uint8Array(bytes)));
    siv.associate(viewOf(header), 0, header.length);
    assertEquals(siv.open(viewOf(new Uint8Array(40)), 0, 40), false);
    const all = new Uint8Array([...new Uint8Array(16), ...plain]);
    siv.associate(viewOf(header), 0, header.length);
    siv.seal(viewOf(all), 0, all.length);
    assertEquals(all, aessiv(key, header).encrypt(plain));
  }
});
