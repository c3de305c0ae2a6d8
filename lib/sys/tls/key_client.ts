/** The client's end of the key exchange. */
import type { TlsChoices } from "../../config/config.ts";
import type { After } from "../../discipline/kernel_clock.ts";
import { asFailure, Failure } from "../../failure.ts";
import { NTP_PORT } from "../../net/address.ts";
import type { KeyAnswer, KeyQuestion, Trust } from "../../nts/exchange.ts";
import { decodeRecords, deriveKeys, keyRequest, readGrant } from "../../nts/records.ts";
import { NtsSession } from "../../nts/session.ts";
import { Siv } from "../../nts/siv.ts";
import { EARLIEST_UNIX_SECONDS } from "../../time/timestamp.ts";
import { systemCause } from "../errors.ts";
import { aesModes } from "./aes.ts";
import { closeSocket, TlsConnection } from "./connection.ts";
import { clientContext } from "./contexts.ts";
import { type Bytes, OpenSsl } from "./openssl.ts";

export class KeyClient {
  readonly openssl: OpenSsl = new OpenSsl();
  readonly siv: Siv = new Siv(aesModes(this.openssl));
  #contexts = new Map<string, bigint>();

  /** Make it during setup. */
  constructor(private after: After, private choices: TlsChoices = {}) {}

  /** Reads the authorities, unless it has already. */
  contextFor({ roots, skipsValidation = false }: Trust): bigint {
    const key = JSON.stringify([roots, skipsValidation]);
    if (!this.#contexts.has(key)) {
      this.#contexts.set(key, clientContext(this.openssl, this.choices, roots, !skipsValidation));
    }
    return this.#contexts.get(key)!;
  }

  /** Reads the authorities again. Those that cannot be read stay as they were, and it returns why. */
  reload(): string[] {
    return [...this.#contexts].flatMap(([key, old]) => {
      const [roots, skipsValidation] = JSON.parse(key);
      try {
        this.#contexts.set(key, clientContext(this.openssl, this.choices, roots ?? undefined, !skipsValidation));
      } catch (error) {
        return [asFailure(error).message];
      }
      this.openssl.calls.SSL_CTX_free(old);
      return [];
    });
  }

  async exchange(question: KeyQuestion): Promise<KeyAnswer> {
    const { endpoint: { address: hostname, port }, timeoutSeconds } = question;
    const deadline = new AbortController();
    let socket: Deno.Conn | undefined;
    const cancel = this.after(timeoutSeconds, () => {
      deadline.abort();
      closeSocket(socket);
    });
    try {
      socket = await Deno.connect({ hostname, port, signal: deadline.signal });
      return await this.#converse(socket, question);
    } catch (error) {
      const describe = (): string => socket ? asFailure(error).message : systemCause(error);
      const cause = deadline.signal.aborted ? `no answer in ${timeoutSeconds} s` : describe();
      return { kind: socket ? "unusable" : "unreachable", reason: `NTS key exchange on port ${port}: ${cause}` };
    } finally {
      cancel();
      closeSocket(socket);
    }
  }

  /** Before 2020 the clock is plainly wrong, so the dates are checked against the time that the server then gives. */
  async #converse(socket: Deno.Conn, question: KeyQuestion): Promise<KeyAnswer> {
    const { name, endpoint, unixSeconds, skipsValidation } = question;
    const knowsDate = unixSeconds() >= EARLIEST_UNIX_SECONDS;
    using tls = new TlsConnection(this.openssl, this.contextFor(question), socket);
    await tls.connect(name, knowsDate ? unixSeconds() : undefined);
    await tls.write(keyRequest());
    const { cookies, server = endpoint.address, port = NTP_PORT } = readGrant(await tls.read(decodeRecords));
    const nts = new NtsSession({
      siv: this.siv,
      random: (bytes) => crypto.getRandomValues(bytes as Bytes),
      keys: deriveKeys(tls.exportKey),
      unchecked: knowsDate || skipsValidation ? undefined : tls.validity(),
      cookies,
      unixSeconds,
    });
    await tls.sayGoodbye();
    return { nts, server, port };
  }
}

/** For a command, whose bundle holds this module apart, with classes of its own. A string says why there is none. */
export function openKeyClient(after: After, trust: Trust): Pick<KeyClient, "exchange"> | string {
  try {
    const client = new KeyClient(after);
    client.contextFor(trust);
    return client;
  } catch (error) {
    if (error instanceof Failure) return error.message;
    throw error;
  }
}
