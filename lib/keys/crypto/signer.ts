import type { Key } from "./key_types.ts";

/** A key that is ready for use. */
export interface Signer {
  keyId: number;
  digest(message: Uint8Array): Uint8Array;
}

/** The algorithms build their tables as they load, which a run without a key shouldn't pay for. */
export async function signerFor(key: Key): Promise<Signer> {
  const { mac } = await import("./mac.ts");
  return { keyId: key.id, digest: (message) => mac(key, message) };
}
