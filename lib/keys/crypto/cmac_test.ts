import { assertEquals } from "@std/assert";
import { cmac as nobleCmac } from "npm:@noble/ciphers@2.5.0/aes.js";
import { viewOf } from "../../base/text/bytes.ts";
import { aesOf } from "../../sys/tls/aes.ts";
import { OpenSsl } from "../../sys/tls/openssl.ts";
import { Cmac } from "./cmac.ts";
import { PortableCbc } from "./portable_cbc.ts";

const openssl = new OpenSsl();
const CIPHERS = { noble: () => new PortableCbc(), OpenSSL: () => aesOf(openssl)("cbc") };
const random = (length) => crypto.getRandomValues(new Uint8Array(length));

function digestOf(cmac, message) {
  const digest = new Uint8Array(16);
  cmac.digest(viewOf(message), 0, message.length).write(viewOf(digest), 0);
  return digest;
}

const RFC_4493 = {
  key: "2b7e151628aed2a6abf7158809cf4f3c",
  message: "6bc1bee22e409f96e93d7e117393172aae2d8a571e03ac9c9eb76fac45af8e51" +
    "30c81c46a35ce411e5fbc1191a0a52eff69f2445df4f9b17ad2b417be66c3710",
  byLength: {
    0: "bb1d6929e95937287fa37d129b756746",
    16: "070a16b46b4d4144f79bdd9dd04a287c",
    40: "dfa66747de9ae63030ca32611497c827",
    64: "51f0bebf7e3b9d92fc49741779363cfe",
  },
};

for (const [name, newCbc] of Object.entries(CIPHERS)) {
  Deno.test(`CMAC over ${name}'s AES gives RFC 4493's vectors, one after another`, () => {
    const cmac = new Cmac(newCbc());
    cmac.setKey(viewOf(Uint8Array.fromHex(RFC_4493.key)), 0, 16);
    for (const [length, digest] of Object.entries(RFC_4493.byLength)) {
      assertEquals(digestOf(cmac, Uint8Array.fromHex(RFC_4493.message).subarray(0, length)).toHex(), digest);
    }
  });

  Deno.test(`two CMACs over ${name}'s AES take turns and change keys, up to the longest datagram`, () => {
    const users = [0, 1].map(() => ({ cmac: new Cmac(newCbc()) }));
    for (const [turn, length] of [...Array(100).keys(), 65_527, 3].entries()) {
      const user = users[turn % 2];
      if (!user.key || turn % 7 === 0) user.cmac.setKey(viewOf(user.key = random(16)), 0, 16);
      const message = random(length);
      assertEquals(digestOf(user.cmac, message), nobleCmac(message, user.key));
    }
  });
}
