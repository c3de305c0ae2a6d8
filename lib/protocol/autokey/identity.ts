/** What the identity schemes (RFC 5906, appendices E to G) have in common. */
import { Failure } from "../../base/failure.ts";
import type { Primitives } from "./primitives.ts";
import type { PrivateKey } from "./private_key.ts";

export interface Shares {
  server: PrivateKey;
  client: PrivateKey;
  /** A number that the server's certificate must carry. */
  identifier?: bigint;
}

/** Of IFF and GQ. A client works the commitment out again, from y and its challenge. */
export type Answer = [y: bigint, commitment: bigint];

export interface IdentityScheme {
  name: "IFF" | "GQ" | "MV";
  /** The word in the name of the group's file. In lower case, it is the link's. */
  fileKind: string;
  /** How many keys from the start of that file `shares` needs. */
  keysNeeded: number;
  defaultBits: number;
  /** The keys of the group's file. `count` is for MV. */
  generate(bits: number, primitives: Primitives, count: number): Promise<PrivateKey[]>;
  /** Fails unless the server's share answers a trial challenge from the client's. */
  shares(keys: readonly PrivateKey[]): Shares;
}

export function failedTrial({ name }: IdentityScheme): Failure {
  return new Failure(`these are not a server's ${name} keys: they fail a trial of the scheme`);
}
