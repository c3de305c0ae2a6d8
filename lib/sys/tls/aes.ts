/** OpenSSL's AES, which takes the same time whatever the key. */
import { Failure } from "../../base/failure.ts";
import { fixedBuffer } from "../../base/text/bytes.ts";
import { BLOCK_BYTES } from "../../keys/crypto/block.ts";
import { WORK_BYTES } from "../../keys/crypto/cmac.ts";
import type { AesModes } from "../../protocol/nts/siv.ts";
import { addressOf } from "../libc.ts";
import type { Bytes, OpenSsl } from "./openssl.ts";

const work = fixedBuffer(WORK_BYTES);
const zeros = fixedBuffer(BLOCK_BYTES);
/** OpenSSL says here how much it wrote, which is always all. */
const written = fixedBuffer(4);

/** Call it during setup. The contexts are made once, since choosing a cipher costs OpenSSL 3 more than using it. */
export function aesModes(openssl: OpenSsl): AesModes {
  const { calls } = openssl;
  // An address is passed to C in a third of the time that an array takes.
  const [workAt, writtenAt] = [addressOf(work), addressOf(written)];
  const check = (result: number): void => {
    if (result !== 1) throw new Failure(`OpenSSL's AES fails: ${openssl.takeError()}`);
  };
  const contextFor = (cipher: bigint): bigint => {
    const context = calls.EVP_CIPHER_CTX_new();
    check(calls.EVP_EncryptInit_ex(context, cipher, 0n, zeros, zeros));
    return context;
  };
  const another = (): AesModes => {
    const [cbc, ctr] = [contextFor(calls.EVP_aes_128_cbc()), contextFor(calls.EVP_aes_128_ctr())];
    return {
      another,
      cbc: {
        work,
        setKey: (key) => check(calls.EVP_EncryptInit_ex(cbc, 0n, 0n, key as Bytes, zeros)),
        encrypt: (length) => check(calls.EVP_EncryptUpdate_at(cbc, workAt, writtenAt, workAt, length)),
      },
      ctr(key, counter, bytes) {
        check(calls.EVP_EncryptInit_ex(ctr, 0n, 0n, (key ?? null) as Bytes, counter as Bytes));
        check(calls.EVP_EncryptUpdate(ctr, bytes as Bytes, writtenAt, bytes as Bytes, bytes.length));
      },
    };
  };
  return another();
}
