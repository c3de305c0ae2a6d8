/** A mode 7 conversation with one address. Requests carry no number, so each has a socket of its own. */
import { Failure } from "../../base/failure.ts";
import { type Endpoint, formatEndpoint } from "../../base/net/address.ts";
import type { Network } from "../../base/net/network.ts";
import { within } from "../../base/time/clock.ts";
import { Timeout } from "../mode6/errors.ts";
import { decodeItem, encodeItem, type Item, shortestItem } from "./items.ts";
import {
  type Authentication,
  decodePrivateFragment,
  DIALECTS,
  encodePrivateRequest,
  hasRoomFor,
  PRIVATE_ERROR,
  PrivateRefusal,
} from "./message.ts";
import type { Structure } from "./structures.ts";

export interface PrivateRequest {
  code: number;
  sends?: Structure;
  items?: readonly Item[];
  /** Left out for a change. */
  gets?: Structure;
}

export class PrivateClient {
  #dialect = 0;

  constructor(private to: Endpoint, private network: Network, private settings: { timeoutMs: number }) {}

  /** `authenticate` is called for each try, so that its time is fresh. */
  async ask(request: PrivateRequest, authenticate?: () => Authentication): Promise<Item[]> {
    const { gets } = request;
    const items = await this.#askInEachDialect(request, authenticate);
    if (!gets) return [];
    // One that lacks only its last counter is an older daemon's.
    const short = items.find(({ length }) => length < shortestItem(gets) - (gets === "packetCounts" ? 4 : 0));
    if (short) {
      throw new Failure(`the daemon sent an item of ${short.length} bytes, where ${shortestItem(gets)} are needed`);
    }
    return items.map((bytes) => decodeItem(gets, bytes));
  }

  async #askInEachDialect(
    { code, sends, items = [], gets }: PrivateRequest,
    authenticate?: () => Authentication,
  ): Promise<Uint8Array[]> {
    let refusal: Failure | undefined;
    for (let index = this.#dialect;; index++) {
      const dialect = DIALECTS[index];
      const data = items.map((item) => encodeItem(sends!, item, dialect.implementation < DIALECTS[0].implementation));
      // Where an older dialect has no room for it, the newer one's refusal stands.
      if (refusal && !hasRoomFor(data, dialect)) throw refusal;
      const send = (): Promise<Uint8Array[] | Failure> =>
        this.#exchange(code, encodePrivateRequest(code, data, dialect, authenticate?.()));
      let outcome = await send();
      // A change may have been made though its answer was lost.
      if (outcome instanceof Timeout && gets) outcome = await send();
      if (!(outcome instanceof Failure)) {
        this.#dialect = index;
        return outcome;
      }
      const suggestsAge = index === 0 ? PRIVATE_ERROR.implementation : PRIVATE_ERROR.format;
      const mayBeOlder = outcome instanceof PrivateRefusal && outcome.code === suggestsAge &&
        index + 1 < DIALECTS.length;
      if (!mayBeOlder) throw outcome;
      refusal = outcome;
    }
  }

  async #exchange(code: number, request: Uint8Array): Promise<Uint8Array[] | Failure> {
    const { promise, resolve } = Promise.withResolvers<Uint8Array[] | Failure>();
    const fragments = new Map<number, Uint8Array[]>();
    let count = Infinity;
    const link = this.network.connect(this.to, {
      unreachable: resolve,
      datagram({ bytes }) {
        const fragment = decodePrivateFragment(bytes);
        if (fragment?.code !== code) return;
        if (fragment.error) return resolve(new PrivateRefusal(fragment.error));
        fragments.set(fragment.sequence, fragment.items);
        if (fragment.isLast) count = fragment.sequence + 1;
        const inOrder = Array.from(
          { length: count === Infinity ? 0 : count },
          (_, sequence) => fragments.get(sequence),
        );
        if (inOrder.length > 0 && !inOrder.includes(undefined)) resolve(inOrder.flatMap((items) => items!));
      },
    });
    link.send(request);
    const outcome = await within(this.network.clock, this.settings.timeoutMs, promise).finally(() => link.close());
    return outcome ??
      new Timeout(
        `${formatEndpoint(this.to)}: timed out${fragments.size > 0 ? " with incomplete data" : ", nothing received"}`,
      );
  }
}
