/** OpenSSL's AES, which takes the same time whatever the key. */
import { Failure } from "../../base/failure.ts";
import { fixedBuffer, viewOf } from "../../base/text/bytes.ts";
import { BLOCK_BYTES, WORK_BYTES } from "../../keys/crypto/block.ts";
import type { Aes } from "../../protocol/nts/siv.ts";
import { addressOf } from "../libc.ts";
import type { OpenSsl } from "./openssl.ts";

const work = fixedBuffer(WORK_BYTES);
const zeros = fixedBuffer(BLOCK_BYTES);
/** OpenSSL says here how much it wrote, which is always all. */
const written = fixedBuffer(4);

/** Call it during setup. */
export function aesOf(openssl: OpenSsl): Aes {
  const { calls } = openssl;
  // An address is passed to C in a third of the time that an array takes.
  const [workAt, zerosAt, writtenAt] = [work, zeros, written].map(addressOf);
  const check = (result: number): void => {
    if (result !== 1) throw new Failure(`OpenSSL's AES fails: ${openssl.takeError()}`);
  };
  return (mode) => {
    // The context is kept, since choosing a cipher costs OpenSSL 3 more than using it.
    const context = calls.EVP_CIPHER_CTX_new();
    const [cipher, firstChain] = mode === "cbc" ? [calls.EVP_aes_128_cbc(), zerosAt] : [calls.EVP_aes_128_ecb(), 0n];
    check(calls.EVP_EncryptInit_ex(context, cipher, 0n, zerosAt, firstChain));
    return {
      work: viewOf(work),
      setKey: () => check(calls.EVP_EncryptInit_ex(context, 0n, 0n, workAt, firstChain)),
      encrypt: (length) => check(calls.EVP_EncryptUpdate(context, workAt, writtenAt, workAt, length)),
    };
  };
}
