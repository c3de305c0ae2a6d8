/** Autokey's primitives, from the runtime's `node:crypto`. Loading that costs 50 ms, so only Autokey asks for it. */
import { concat } from "../../base/text/bytes.ts";
import type { Primitives } from "../../protocol/autokey/primitives.ts";
import { nodeProcess } from "../process/process.ts";

type Done<T> = (error: Error | null | undefined, value: T) => void;
type Encoding = { format: "der"; type: "pkcs8" | "spki" | "pkcs1" };
type EncodedKey = Encoding & { key: Uint8Array };
type Stream = { update(bytes: Uint8Array): Uint8Array; final(): Uint8Array };

/** The calls that are used. Declaring them here spares the project a package of Node.js's types. */
interface NodeCrypto {
  generatePrime(bits: number, options: { bigint: true; add?: bigint; rem?: bigint }, done: Done<bigint>): void;
  checkPrime(value: bigint, done: Done<boolean>): void;
  generateKeyPair(
    type: "rsa",
    options: { modulusLength: number },
    done: (error: Error | null, publicKey: unknown, privateKey: { export(encoding: Encoding): Uint8Array }) => void,
  ): void;
  createPrivateKey(key: EncodedKey): object;
  createPublicKey(key: EncodedKey): object;
  sign(digest: string, message: Uint8Array, key: object): Uint8Array;
  verify(digest: string, message: Uint8Array, key: object, signature: Uint8Array): boolean;
  publicEncrypt(key: { key: object }, plain: Uint8Array): Uint8Array;
  privateDecrypt(key: { key: object }, sealed: Uint8Array): Uint8Array;
  createHash(digest: string): { update(message: Uint8Array): { digest(): Uint8Array } };
  pbkdf2Sync(password: string, salt: Uint8Array, rounds: number, bytes: number, digest: string): Uint8Array;
  createCipheriv(name: string, key: Uint8Array, iv: Uint8Array): Stream;
  createDecipheriv(name: string, key: Uint8Array, iv: Uint8Array): Stream;
}

function promised<T>(start: (done: Done<T>) => void): Promise<T> {
  return new Promise((resolve, reject) => start((error, value) => error ? reject(error) : resolve(value)));
}

const OAEP = { padding: 4, oaepHash: "sha1" };

/** The runtime throws at a key that it cannot use. */
function unlessRefused<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}

const through = (stream: Stream, bytes: Uint8Array): Uint8Array => concat(stream.update(bytes), stream.final());

/** Call it during setup. */
export function loadPrimitives(): Primitives {
  const node = nodeProcess().getBuiltinModule<NodeCrypto>("node:crypto");
  const privateKeyOf = (key: Uint8Array): object => node.createPrivateKey({ key, format: "der", type: "pkcs8" });
  const publicKeyOf = (key: Uint8Array, type: Encoding["type"] = "spki"): object =>
    node.createPublicKey({ key, format: "der", type });
  return {
    prime: (bits, step) =>
      promised((done) => node.generatePrime(bits, { bigint: true, ...step ? { add: step, rem: 1n } : {} }, done)),
    isPrime: (value) => promised((done) => node.checkPrime(value, done)),
    rsaKey: (modulusLength) =>
      promised((done) =>
        node.generateKeyPair("rsa", { modulusLength }, (error, _, key) => {
          done(error, key?.export({ format: "der", type: "pkcs8" }));
        })
      ),
    sign: (digest, message, privateKey, publicKey) =>
      unlessRefused(() => {
        const signature = node.sign(digest, message, privateKeyOf(privateKey));
        return node.verify(digest, message, publicKeyOf(publicKey), signature) ? signature : undefined;
      }),
    verify: (digest, message, publicKey, signature) =>
      unlessRefused(() => node.verify(digest, message, publicKeyOf(publicKey), signature)) ?? false,
    encrypt: (publicKey, plain) =>
      unlessRefused(() => node.publicEncrypt({ key: publicKeyOf(publicKey, "pkcs1"), ...OAEP }, plain)),
    decrypt: (privateKey, sealed) =>
      unlessRefused(() => node.privateDecrypt({ key: privateKeyOf(privateKey), ...OAEP }, sealed)),
    md5: (message) => node.createHash("md5").update(message).digest(),
    pbkdf2: (digest, password, salt, rounds, bytes) => node.pbkdf2Sync(password, salt, rounds, bytes, digest),
    tripleDes: (key, iv) => ({
      encrypt: (plain) => through(node.createCipheriv("des-ede3-cbc", key, iv), plain),
      decrypt: (sealed) => through(node.createDecipheriv("des-ede3-cbc", key, iv), sealed),
    }),
  };
}
