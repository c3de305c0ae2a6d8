/** Why an exchange fails. The numbers are classic's events. */
import { asFailure, Failure } from "../../base/failure.ts";
import type { Fault } from "./autokey_host.ts";

const CODES = {
  format: 0x101,
  timestamp: 0x102,
  digest: 0x105,
  scheme: 0x106,
  signature: 0x108,
  trail: 0x109,
  expired: 0x10a,
  cookie: 0x10b,
  certificate: 0x10d,
  identity: 0x10e,
  protocol: 0x10f,
} as const;

export class Misstep extends Failure {
  constructor(readonly kind: keyof typeof CODES, message: string) {
    super(message);
  }
}

/** Any other failure is of something that couldn't be parsed. */
export function faultOf(error: unknown): Fault {
  return { code: CODES[error instanceof Misstep ? error.kind : "format"], text: asFailure(error).message };
}
