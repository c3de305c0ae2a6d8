/** The cryptography that Autokey takes from the runtime. Digests go by OpenSSL's lower-case names. */
export interface Primitives {
  /** With `step`, the prime is one more than a multiple of it. */
  prime(bits: number, step?: bigint): Promise<bigint>;
  isPrime(value: bigint): Promise<boolean>;
  /** As PKCS#8. */
  rsaKey(bits: number): Promise<Uint8Array>;
  /** Signs with a PKCS#8 key, and verifies the result against a SubjectPublicKeyInfo. Undefined if either fails. */
  sign(digest: string, message: Uint8Array, privateKey: Uint8Array, publicKey: Uint8Array): Uint8Array | undefined;
  verify(digest: string, message: Uint8Array, publicKey: Uint8Array, signature: Uint8Array): boolean;
  /** OAEP with SHA-1, to an RSAPublicKey, and back with a PKCS#8 key. Undefined if it fails. */
  encrypt(publicKey: Uint8Array, plain: Uint8Array): Uint8Array | undefined;
  decrypt(privateKey: Uint8Array, sealed: Uint8Array): Uint8Array | undefined;
  md5(message: Uint8Array): Uint8Array;
  pbkdf2(digest: string, password: string, salt: Uint8Array, rounds: number, bytes: number): Uint8Array;
  /** CBC with PKCS#7 padding. `decrypt` throws if the padding is wrong. */
  tripleDes(key: Uint8Array, iv: Uint8Array): BlockCipher;
}

export interface BlockCipher {
  encrypt(plain: Uint8Array): Uint8Array;
  decrypt(sealed: Uint8Array): Uint8Array;
}
