import { Failure } from "../../base/failure.ts";

export const ERROR_CODE = {
  permission: 1,
  badFormat: 2,
  badOpcode: 3,
  badAssociation: 4,
  unknownVariable: 5,
  badValue: 6,
} as const;

/** The daemon answered with an error. Scripts match these words, so they are classic's. */
export class Refusal extends Failure {
  constructor(readonly code: number, association: number) {
    super(
      [
        "Server returned an unspecified error",
        "Server disallowed request (authentication?)",
        "Server reports a bad format request packet",
        "Server reports a bad opcode in request",
        `Association ID ${association} unknown to server`,
        "A request variable unknown to the server",
        "Server indicates a request variable was bad",
      ][code] ?? `Server returns unknown error code ${code}`,
    );
  }
}

export class Timeout extends Failure {}

export function isRefusal(error: unknown, code: number): boolean {
  return error instanceof Refusal && error.code === code;
}

/** For `.catch`: turns that one refusal into undefined. */
export function unlessRefused(code: number): (error: unknown) => undefined {
  return (error) => {
    if (!isRefusal(error, code)) throw error;
  };
}
