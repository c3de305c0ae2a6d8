/** Arithmetic on the large, non-negative numbers of keys. */

export function bitLength(value: bigint): number {
  return value === 0n ? 0 : value.toString(2).length;
}

export function fromBytes(bytes: Uint8Array): bigint {
  return BigInt(`0x0${bytes.toHex()}`);
}

/** Big-endian, in as few bytes as will hold it, and at least one. */
export function toBytes(value: bigint): Uint8Array {
  const digits = value.toString(16);
  return Uint8Array.fromHex(digits.length % 2 ? `0${digits}` : digits);
}

export function power(base: bigint, exponent: bigint, modulus: bigint): bigint {
  let result = 1n;
  for (const bit of exponent.toString(2)) {
    result = result * result % modulus;
    if (bit === "1") result = result * base % modulus;
  }
  return result;
}

/** Undefined if the two have a factor in common. */
export function inverse(value: bigint, modulus: bigint): bigint | undefined {
  let [remainder, nextRemainder, factor, nextFactor] = [modulus, value % modulus, 0n, 1n];
  while (nextRemainder !== 0n) {
    const quotient = remainder / nextRemainder;
    [remainder, nextRemainder] = [nextRemainder, remainder - quotient * nextRemainder];
    [factor, nextFactor] = [nextFactor, factor - quotient * nextFactor];
  }
  return remainder === 1n ? (factor + modulus) % modulus : undefined;
}

/** Above 1, below a `modulus` of 3 or more, and prime to it. A miss is thrown away, because reducing it would bias. */
export function randomUnit(modulus: bigint): bigint {
  const bits = bitLength(modulus);
  while (true) {
    const value = BigInt.asUintN(bits, fromBytes(crypto.getRandomValues(new Uint8Array(Math.ceil(bits / 8)))));
    if (value > 1n && value < modulus && inverse(value, modulus) !== undefined) return value;
  }
}
