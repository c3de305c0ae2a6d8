/**
 * Mu and Varadharajan's scheme: the server encrypts a challenge, and each client has a key of its own to decrypt it.
 * The group's file holds the trusted agent's key, the server's, and then the clients'.
 */
import { Failure } from "../../base/failure.ts";
import { inverse, power, randomUnit } from "../../keys/asn1/numbers.ts";
import { failedTrial, type IdentityScheme } from "./identity.ts";
import type { Primitives } from "./primitives.ts";
import type { DsaKey } from "./private_key.ts";

/** Below this there are too few primes to choose from. */
const MIN_FACTOR_BITS = 16;

const product = (values: readonly bigint[]): bigint => values.reduce((all, value) => all * value, 1n);

/** Distinct primes, one for each client, whose product q makes 2q + 1 prime. */
async function chooseFactors(bits: number, count: number, primitives: Primitives): Promise<bigint[]> {
  const factors: bigint[] = [];
  while (factors.length < count || !await primitives.isPrime(2n * product(factors) + 1n)) {
    if (factors.length === count) factors.shift();
    const factor = await primitives.prime(Math.floor(bits / count));
    if (!factors.includes(factor)) factors.push(factor);
  }
  return factors;
}

export function mvAnswer({ p, q, g: bigE, x: gBar, y: gHat }: DsaKey, challenge: bigint): bigint[] {
  const nonce = randomUnit(q);
  return [power(bigE, nonce, p) * challenge % p, power(gBar, nonce, p), power(gHat!, nonce, p)];
}

export function mvAccepts({ p, x: xBar, y: xHat }: DsaKey, challenge: bigint, [sealed, gBar, gHat]: bigint[]): boolean {
  return sealed !== challenge && power(gBar, xHat!, p) * power(gHat, xBar, p) * sealed % p === challenge;
}

function passesTrial(server: DsaKey, client: DsaKey): boolean {
  const challenge = randomUnit(server.p);
  return client.p === server.p && mvAccepts(client, challenge, mvAnswer(server, challenge));
}

export const mv: IdentityScheme = {
  name: "MV",
  fileKind: "MVta",
  keysNeeded: 3,
  defaultBits: 1024,
  async generate(bits, primitives, count) {
    const needed = count * MIN_FACTOR_BITS;
    if (bits < needed) throw new Failure(`${count} MV keys need a modulus of at least ${needed} bits (-b ${needed})`);
    const factors = await chooseFactors(bits, count, primitives);
    const q = product(factors);
    const p = 2n * q + 1n;
    let g = 1n;
    while (factors.some((factor) => power(g, q / factor, p) === 1n)) g = power(randomUnit(p), 2n, p);

    // Each root x of the monic polynomial enters only as x^n: its lower terms add up to -x^n.
    const terms = factors.map(() => power(randomUnit(q), BigInt(count), q));
    const sum = terms.reduce((all, term) => all + term) % q;
    const bigA = power(g, q - sum, p);
    const b = randomUnit(q);
    // Leaving a factor out revokes its client. With none left out, encryption would change nothing.
    const enabling = product(factors.slice(0, -1));
    const gBar = power(g, enabling, p);
    const server: DsaKey = { kind: "DSA", p, q, g: power(bigA, enabling, p), x: gBar, y: power(gBar, b, p) };
    const clients = terms.map((term, index): DsaKey => {
      const xBar = (sum + q - term) * inverse(b, q)! % q;
      return { kind: "DSA", p, q: 1n, g: 1n, x: xBar, y: term * (q / factors[index] + 1n) % q };
    });
    // With 16-bit factors, the sum now and then is a multiple of the revoked one, which leaves nothing encrypted.
    if (server.g === 1n) return mv.generate(bits, primitives, count);
    if (!clients.every((client, index) => passesTrial(server, client) === index < count - 1)) throw failedTrial(mv);
    return [{ kind: "DSA", p, q, g, x: bigA, y: b }, server, ...clients];
  },
  shares([, server, client]) {
    if (server?.kind !== "DSA" || client?.kind !== "DSA" || server.p < 3n || server.q < 3n) throw failedTrial(mv);
    if (server.y === undefined || client.y === undefined) {
      throw new Failure("these MV keys were saved as PKCS#8, which drops half of each; make new ones with -V");
    }
    if (!passesTrial(server, client)) throw failedTrial(mv);
    return { server, client };
  },
};
