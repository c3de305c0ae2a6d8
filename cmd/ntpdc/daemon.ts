/** Carries a request out by mode 7 where the daemon answers that, and otherwise by mode 6. */
import { asFailure, Failure } from "../../lib/base/failure.ts";
import { canonicalAddress, type Family, NTP_PORT } from "../../lib/base/net/address.ts";
import { parseHost, resolveHost } from "../../lib/base/net/host.ts";
import { joinLines } from "../../lib/base/text/printable.ts";
import { within } from "../../lib/base/time/clock.ts";
import { fromSeconds, hexTimestamp, type Timestamp } from "../../lib/base/time/timestamp.ts";
import { BadArgument, type Report } from "../../lib/cli/shell/command.ts";
import type { Session } from "../../lib/cli/shell/session.ts";
import type { Style } from "../../lib/cli/shell/style.ts";
import { Refusal } from "../../lib/protocol/mode6/errors.ts";
import { OPCODE } from "../../lib/protocol/mode6/message.ts";
import { PrivateClient, type PrivateRequest } from "../../lib/protocol/mode7/client.ts";
import type { Item } from "../../lib/protocol/mode7/items.ts";
import { type Authentication, PrivateRefusal } from "../../lib/protocol/mode7/message.ts";

export interface Operation extends PrivateRequest {
  needsKey?: true;
  /** Left out where mode 6 has no equivalent. */
  byMode6?(session: Session): Promise<Item[]>;
}

const READ_SYSTEM: PrivateRequest = { code: 4, gets: "system" };
/** A daemon answers in turn, so by this long after its mode 6, an earlier mode 7 has been passed over. */
const GRACE_MS = 30;

/** Undefined for a daemon without mode 7. */
const clients = new WeakMap<Session, { host: string; client?: PrivateClient }>();

/** Both modes are tried at once, so that a daemon that ignores one costs no timeout. */
async function findMode7(session: Session): Promise<PrivateClient | undefined> {
  const { context: { network }, settings } = session;
  const tries = session.endpoints.map(async (to) => {
    const client = new PrivateClient(to, network, settings);
    const outcome = await client.ask(READ_SYSTEM).catch(asFailure);
    if (outcome instanceof Failure && !(outcome instanceof PrivateRefusal)) throw outcome;
    return client;
  });
  const mode7 = Promise.any(tries).catch(() => undefined);
  const mode6 = session.ask({ opcode: OPCODE.readVariables, data: "version" }).catch(asFailure);
  const first = await Promise.race([mode7.then(async (client) => client ?? await mode6), mode6]);
  if (first instanceof PrivateClient) return first;
  if (!(first instanceof Failure) || first instanceof Refusal) return await within(network.clock, GRACE_MS, mode7);
  return await mode7 ?? Promise.reject(first);
}

async function authenticator({ credentials, settings, context }: Session): Promise<(() => Authentication) | undefined> {
  if (credentials.isWaived) return undefined;
  const signer = await credentials.signer();
  const delay = fromSeconds(settings.delayMs / 1000);
  return () => ({ signer, time: BigInt.asUintN(64, context.network.clock.now() + delay) as Timestamp });
}

export async function carryOut(session: Session, operation: Operation): Promise<Item[]> {
  if (clients.get(session)?.host !== session.host) {
    clients.set(session, { host: session.host, client: await findMode7(session) });
  }
  const { client } = clients.get(session)!;
  if (client) return await client.ask(operation, operation.needsKey && await authenticator(session));
  if (!operation.byMode6) {
    throw new Failure(`${session.label} doesn't answer mode 7, and mode 6 has no equivalent of this command`);
  }
  return await operation.byMode6(session);
}

const plain = (value: unknown): unknown => {
  if (Array.isArray(value)) return value.map(plain);
  return typeof value === "bigint" ? hexTimestamp(value as Timestamp) : value;
};

/** `named` are the fields whose addresses are shown by name. */
export async function reportOn(
  session: Session,
  items: readonly Item[],
  lines: (style: Style) => string[],
  named: readonly string[] = [],
): Promise<Report> {
  const style = await session.style(items.flatMap((item) => named.map((field) => item[field] as string | undefined)));
  return {
    text: () => joinLines(items.length > 0 ? lines(style) : ["No data returned in response to query"]),
    json: () =>
      items.map((item) => Object.fromEntries(Object.entries(item).map(([name, value]) => [name, plain(value)]))),
  };
}

/** Takes a host, and any `-4` or `-6` before it, off the front of the words. */
export async function takeAddress({ context }: Session, words: string[]): Promise<string> {
  const family = /^-[46]$/.test(words[0]) ? Number(words.shift()![1]) as Family : context.family;
  const word = words.shift();
  if (word === undefined) throw new BadArgument("An address is missing");
  const host = parseHost(word);
  if (host.port !== NTP_PORT) throw new BadArgument(`${word}: mode 7 knows no ports; use ntpq's :config`);
  return canonicalAddress(word) ?? (await resolveHost(host, context.network.resolver, family))[0].address;
}

export async function takeAddresses(session: Session, words: string[]): Promise<string[]> {
  const addresses: string[] = [];
  while (words.length > 0) addresses.push(await takeAddress(session, words));
  return addresses;
}
