/** The requests and replies of chrony's command protocol, version 6, for both ends. */
import { Failure } from "../../base/failure.ts";
import { viewOf } from "../../base/text/bytes.ts";
import { type Field, record, U16, U32, U8, unused, type ValueOf } from "./fields.ts";

export const CHRONY_PORT = 323;
export const CHRONY_SOCKET = "/run/chrony/chronyd.sock";

const VERSION = 6;
/** Older clients don't understand being told that their version is wrong. */
const OLDEST_ANSWERED = 5;
const PACKET = { request: 1, reply: 2 };
/** A request must be as long as its reply, so that the daemon amplifies nothing. This is enough for any. */
const REQUEST_BYTES = 520;
/** The format of a reply that holds nothing. */
export const EMPTY_FORMAT = 1;

export const STATUS = {
  success: 0,
  failed: 1,
  unauthorized: 2,
  invalid: 3,
  noSuchSource: 4,
  allowed: 8,
  denied: 9,
  alreadyKnown: 11,
  tooManySources: 12,
  inactive: 15,
  badVersion: 18,
  badLength: 19,
  invalidName: 21,
} as const;

const START = { version: U8, packet: U8, reserved: U16, code: U16 };
const REQUEST = record({ ...START, _attempt: unused(2), sequence: U32, _end: unused(8) });
const REPLY = record({ ...START, format: U16, status: U16, _middle: unused(6), sequence: U32, _end: unused(8) });

export type RequestHeader = ValueOf<typeof REQUEST>;

export interface Command<Argument, Report> {
  code: number;
  argument: Field<Argument>;
  /** By the reply's format, of which newer versions have new and longer ones. */
  replies: Readonly<Record<number, Field<Report>>>;
  /** For a command that is answered by a status alone: what each one reports. */
  verdicts?: ReadonlyMap<number, Report>;
}

export const NOTHING: Field<void> = unused(0);
export const EMPTY_REPLY = { [EMPTY_FORMAT]: NOTHING };

const REFUSALS: Record<number, string> = {
  [STATUS.unauthorized]: "chronyd tells that only on its Unix socket, which takes root or its own user",
  [STATUS.noSuchSource]: "chronyd keeps no such record",
  [STATUS.inactive]: 'chronyd keeps no list of clients, under "noclientlog"',
  [STATUS.invalid]: "this version of chronyd cannot tell that",
};

/** The daemon has answered with that status. */
export class Refused extends Failure {
  /** `hint` says more than the status does. */
  constructor(readonly code: number, readonly hint?: string) {
    super(REFUSALS[code] ?? `chronyd refuses the request, with status ${code}`);
  }
}

export class BadReply extends Failure {}

export const isRefused = (error: unknown, code: number): boolean => error instanceof Refused && error.code === code;

/** For `.catch`, where the daemon may well keep a report to itself, or be too old for it. */
export function unlessWithheld(error: unknown): undefined {
  if (!(error instanceof Refused && error.code in REFUSALS)) throw error;
}

export function encodeRequest<Argument>(
  command: Command<Argument, unknown>,
  argument: Argument,
  sequence: number,
): Uint8Array {
  const bytes = new Uint8Array(REQUEST_BYTES);
  REQUEST.write(viewOf(bytes), 0, {
    version: VERSION,
    packet: PACKET.request,
    reserved: 0,
    code: command.code,
    sequence,
  });
  command.argument.write(viewOf(bytes), REQUEST.bytes, argument);
  return bytes;
}

/** Undefined if it is no reply of this protocol. */
export function sequenceOf(bytes: Uint8Array): number | undefined {
  const isReply = bytes.length >= REPLY.bytes && bytes[0] === VERSION && bytes[1] === PACKET.reply;
  return isReply ? REPLY.read(viewOf(bytes), 0).sequence : undefined;
}

export function decodeReply<Report>(
  { replies, verdicts }: Pick<Command<unknown, Report>, "replies" | "verdicts">,
  bytes: Uint8Array,
): Report {
  const { status, format } = REPLY.read(viewOf(bytes), 0);
  if (verdicts?.has(status)) return verdicts.get(status)!;
  if (status !== STATUS.success) throw new Refused(status);
  if (!Object.hasOwn(replies, format)) throw new BadReply(`chronyd answers in format ${format}, which is unknown here`);
  if (bytes.length < REPLY.bytes + replies[format].bytes) throw new BadReply("chronyd's reply is cut short");
  return replies[format].read(viewOf(bytes), REPLY.bytes);
}

/** Undefined unless it is a request that can be given at least a status. */
export function decodeRequest(bytes: Uint8Array): RequestHeader | undefined {
  const header = bytes.length >= REPLY.bytes ? REQUEST.read(viewOf(bytes), 0) : undefined;
  const isRequest = header?.packet === PACKET.request && header.reserved === 0 && header.version >= OLDEST_ANSWERED;
  return isRequest ? header : undefined;
}

export const isCurrentVersion = ({ version }: RequestHeader): boolean => version === VERSION;

function newReply(request: RequestHeader, status: number, format: number, dataBytes: number): Uint8Array {
  const bytes = new Uint8Array(REPLY.bytes + dataBytes);
  REPLY.write(viewOf(bytes), 0, { ...request, version: VERSION, packet: PACKET.reply, status, format });
  return bytes;
}

export const encodeRefusal = (request: RequestHeader, status: number): Uint8Array =>
  newReply(request, status, EMPTY_FORMAT, 0);

/** A client pads its request to the reply that it knows, so the newest format that fits is the one that it wants. */
export function answerRequest<Argument, Report>(
  { argument, replies, verdicts }: Command<Argument, Report>,
  bytes: Uint8Array,
  carryOut: (argument: Argument) => Report,
): Uint8Array {
  const request = decodeRequest(bytes)!;
  const [format, layout] = Object.entries(replies).findLast(([, each]) => REPLY.bytes + each.bytes <= bytes.length) ??
    [];
  if (!layout || bytes.length < REQUEST.bytes + argument.bytes) throw new Refused(STATUS.badLength);
  const report = carryOut(argument.read(viewOf(bytes), REQUEST.bytes));
  const status = verdicts?.keys().find((each) => verdicts.get(each) === report) ?? STATUS.success;
  const reply = newReply(request, status, Number(format), layout.bytes);
  layout.write(viewOf(reply), REPLY.bytes, report);
  return reply;
}
