/** OpenSSL's AES, which takes the same time whatever the key. */
import { Failure } from "../../base/failure.ts";
import type { AesModes } from "../../protocol/nts/siv.ts";
import { fixedBuffer } from "../libc.ts";
import type { Bytes, OpenSsl } from "./openssl.ts";

const BLOCK = 16n;

/** The contexts are made once, since choosing a cipher costs OpenSSL 3 more than using it. */
export function aesModes(openssl: OpenSsl): AesModes {
  const { calls } = openssl;
  const [mac, cipher] = [calls.CMAC_CTX_new(), calls.EVP_CIPHER_CTX_new()];
  const spare = fixedBuffer(16);
  const check = (result: number): void => {
    if (result !== 1) throw new Failure(`OpenSSL's AES fails: ${openssl.takeError()}`);
  };
  check(calls.CMAC_Init(mac, spare, BLOCK, calls.EVP_aes_128_cbc(), 0n));
  check(calls.EVP_EncryptInit_ex(cipher, calls.EVP_aes_128_ctr(), 0n, spare, spare));
  let isFresh = true;
  return {
    another: () => aesModes(openssl),
    setCmacKey(key) {
      check(calls.CMAC_Init(mac, key as Bytes, BLOCK, 0n, 0n));
      isFresh = true;
    },
    cmac(message, length, tail, digest) {
      if (!isFresh) check(calls.CMAC_restart(mac, 0n, 0n, 0n, 0n));
      isFresh = false;
      if (length > 0) check(calls.CMAC_Update(mac, message as Bytes, BigInt(length)));
      if (tail) check(calls.CMAC_Update(mac, tail as Bytes, BLOCK));
      check(calls.CMAC_Final(mac, digest as Bytes, spare));
    },
    ctr(key, counter, bytes) {
      check(calls.EVP_EncryptInit_ex(cipher, 0n, 0n, (key ?? null) as Bytes, counter as Bytes));
      check(calls.EVP_EncryptUpdate(cipher, bytes as Bytes, spare, bytes as Bytes, bytes.length));
    },
  };
}
