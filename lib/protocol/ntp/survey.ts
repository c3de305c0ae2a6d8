/** Asks many hosts for the time: every address of each, and hosts side by side. */
import { asFailure } from "../../base/failure.ts";
import { limiter } from "../../base/limiter.ts";
import { type Endpoint, type Family, formatEndpoint } from "../../base/net/address.ts";
import { type Host, resolveHost } from "../../base/net/host.ts";
import type { Network } from "../../base/net/network.ts";
import { within } from "../../base/time/clock.ts";
import type { Miss } from "./conversation.ts";
import { type Outcome, query, type QueryOptions } from "./query.ts";
import type { Protection } from "./verdict.ts";

export interface Target extends Host {
  /** Its addresses are different servers, as a pool's are, and not one server's several. */
  concurrent?: boolean;
}

export interface Answer {
  target: Target;
  /** Left out if the name didn't resolve. */
  endpoint?: Endpoint;
  outcome: Outcome;
}

type Reached = Omit<Answer, "target">;

export interface SurveyOptions extends QueryOptions {
  family?: Family;
  parallel: number;
  /** From one address's first packet to the next one's. */
  staggerMs?: number;
  /** Why this address must not be asked, if so. */
  forbids?(target: Target, endpoint: Endpoint): string | undefined;
  /** Exchanges NTS keys with that address, which says where to ask for the time. */
  secure?(target: Target, endpoint: Endpoint): Promise<{ endpoint: Endpoint; nts: Protection } | Miss>;
  onAnswer?(answer: Answer): void;
}

/** How long a silent address holds up the next one of the same host (RFC 8305, section 5). */
const NEXT_ADDRESS_MS = 250;

/** One promise for each target, in their order. */
export function survey(targets: readonly Target[], network: Network, options: SurveyOptions): Promise<Answer[]>[] {
  const { clock, resolver } = network;
  const inTurn = limiter(options.parallel);
  const asked = new Map<string, Promise<Reached>>();
  let nextStart = 0;

  const ask = async (target: Target, first: Endpoint): Promise<Reached> => {
    const start = Math.max(nextStart, clock.elapsed());
    nextStart = start + (options.staggerMs ?? 0);
    await clock.sleep(start - clock.elapsed());
    const secured = await options.secure?.(target, first);
    if (secured && "kind" in secured) return { endpoint: first, outcome: secured };
    const endpoint = secured?.endpoint ?? first;
    const reason = options.forbids?.(target, endpoint);
    if (reason) return { endpoint, outcome: { kind: "unusable", reason } };
    return { endpoint, outcome: await query(endpoint, network, { ...options, nts: secured?.nts }) };
  };
  const reach = (target: Target, endpoint: Endpoint): Promise<Reached> => {
    const reason = options.forbids?.(target, endpoint);
    if (reason) return Promise.resolve({ endpoint, outcome: { kind: "unusable", reason } });
    // An address that two names share still gets one packet, unless each name needs its certificate.
    const key = formatEndpoint(endpoint) + (options.secure ? target.name : "");
    if (!asked.has(key)) asked.set(key, ask(target, endpoint));
    return asked.get(key)!;
  };
  const noted = (answer: Answer): Answer => {
    options.onAnswer?.(answer);
    return answer;
  };

  return targets.map((target) =>
    inTurn(async () => {
      let endpoints: Endpoint[];
      try {
        endpoints = await resolveHost(target, resolver, options.family);
      } catch (error) {
        return [noted({ target, outcome: { kind: "unusable", reason: asFailure(error).message } })];
      }
      const answers: Promise<Answer>[] = [];
      for (const endpoint of endpoints) {
        if (answers.length > 0 && !target.concurrent) await within(clock, NEXT_ADDRESS_MS, answers.at(-1)!);
        answers.push(reach(target, endpoint).then((reached) => noted({ target, ...reached })));
      }
      return await Promise.all(answers);
    })
  );
}

/** `NAME ADDRESS`, or only the address where that was the name. */
export function describeSource({ target, endpoint }: Pick<Answer, "target" | "endpoint">): string {
  return !endpoint || endpoint.address === target.name ? target.name : `${target.name} ${endpoint.address}`;
}
