import { assertEquals } from "@std/assert";
import { KEY_TYPES, keyTypeNamed } from "./key_types.ts";
import { mac } from "./mac.ts";

const bytes = (text) => new TextEncoder().encode(text);

Deno.test("a digest MAC hashes the secret and then the message", () => {
  // The first 20 bytes for "abc", the example of RFC 1321, FIPS 180-4 and the RIPEMD-160 paper, as OpenSSL gives them.
  const vectors = {
    "MD5": "900150983cd24fb0d6963f7d28e17f72",
    "SHA1": "a9993e364706816aba3e25717850c26c9cd0d89d",
    "SHA224": "23097d223405d8228642a477bda255b32aadbce4",
    "SHA256": "ba7816bf8f01cfea414140de5dae2223b00361a3",
    "SHA384": "cb00753f45a35e8bb5a03d699ac65007272c32ab",
    "SHA512": "ddaf35a193617abacc417349ae20413112e6fa4e",
    "SHA512-224": "4634270f707b6a54daae7530460842e20e37ed26",
    "SHA512-256": "53048e2681941ef99b2e29b76b4c7dabe4c2d0c6",
    "SHA3-224": "e642824c3f8cf24ad09234ee7d3c766fc9a3a516",
    "SHA3-256": "3a985da74fe225b2045c172d6bd390bd855f086e",
    "SHA3-384": "ec01498288516fc926459f58e2c6ad8df9b473cb",
    "SHA3-512": "b751850b1a57168a5693cd924b6b096e08f62182",
    "RIPEMD160": "8eb208f7e05d987a9b044a8e98c6b087f15a0bfc",
  };
  for (const [type, expected] of Object.entries(vectors)) {
    const digest = mac({ type, secret: bytes("a") }, bytes("bc"));
    assertEquals([digest.toHex().slice(0, 40), digest.length], [expected, KEY_TYPES[type].digestBytes], type);
  }
});

Deno.test("AES-CMAC gives the vectors of RFC 4493 and NIST SP 800-38B", () => {
  const message = Uint8Array.fromHex("6bc1bee22e409f96e93d7e117393172a");
  for (
    const [type, secret, expected] of [
      ["AES128CMAC", "2b7e151628aed2a6abf7158809cf4f3c", "070a16b46b4d4144f79bdd9dd04a287c"],
      ["AES128CMAC", "2b7e151628aed2a6abf7158809cf4f3cffff", "070a16b46b4d4144f79bdd9dd04a287c"],
      ["AES192CMAC", "8e73b0f7da0e6452c810f32b809079e562f8ead2522c6b7b", "9e99a7bf31e710900662f65e617c5184"],
      [
        "AES256CMAC",
        "603deb1015ca71be2b73aef0857d77811f352c073b6108d72d9810a30914dff4",
        "28a7023f452e8f82bd4bf28d8c37c35c",
      ],
    ]
  ) assertEquals(mac({ type, secret: Uint8Array.fromHex(secret) }, message).toHex(), expected);
});

Deno.test("each daemon's spelling of a type is known", () => {
  const spellings = ["m", "aes", "AES-128", "AES256", "rmd160", "sha-256", "constructor"];
  assertEquals(spellings.map(keyTypeNamed), [
    "MD5",
    "AES128CMAC",
    "AES128CMAC",
    "AES256CMAC",
    "RIPEMD160",
    "SHA256",
    undefined,
  ]);
});
