/** The client's end of the key exchange. */
import { asFailure, Failure } from "../../base/failure.ts";
import { NTP_PORT } from "../../base/net/address.ts";
import { EARLIEST_UNIX_SECONDS, isoDay } from "../../base/time/timestamp.ts";
import type { TlsChoices } from "../../daemon/config/config.ts";
import type { After } from "../../daemon/world/alarm.ts";
import type { KeyAnswer, KeyQuestion, Trust } from "../../protocol/nts/exchange.ts";
import { decodeRecords, deriveKeys, keyRequest, readGrant } from "../../protocol/nts/records.ts";
import { NtsSession } from "../../protocol/nts/session.ts";
import { Siv } from "../../protocol/nts/siv.ts";
import { systemCause } from "../errors.ts";
import { aesOf } from "./aes.ts";
import { carry, closeSocket } from "./client_socket.ts";
import { clientContext, hasSystemRoots, usesSystemRoots } from "./contexts.ts";
import { type Bytes, OpenSsl } from "./openssl.ts";
import { CertificateRefused, Tls } from "./tls.ts";

export const NO_ROOTS = "this machine has no root certificates to trust; install ca-certificates";

export class KeyClient {
  readonly openssl: OpenSsl = new OpenSsl();
  readonly siv: Siv = new Siv(aesOf(this.openssl));
  #contexts = new Map<string, bigint>();
  #lacksSystemRoots = false;

  /** Make it during setup. */
  constructor(private after: After, private choices: TlsChoices = {}) {}

  /** Call it during setup. It reads the authorities, and says whether the system's are meant and there are none. */
  trustsNobody(trust: Trust): boolean {
    const context = this.#contextFor(trust);
    if (!usesSystemRoots(trust) || trust.skipsValidation) return false;
    return this.#lacksSystemRoots = !hasSystemRoots(this.openssl, context);
  }

  /** Unless it has already. */
  readAuthorities(trust: Trust): undefined {
    this.#contextFor(trust);
  }

  #contextFor({ roots, moreRoots, skipsSystemRoots = false, skipsValidation = false }: Trust): bigint {
    const trust = { roots, moreRoots, skipsSystemRoots, skipsValidation };
    const key = JSON.stringify(trust);
    if (!this.#contexts.has(key)) this.#contexts.set(key, clientContext(this.openssl, this.choices, trust));
    return this.#contexts.get(key)!;
  }

  /** Reads the authorities again. Those that cannot be read stay as they were, and it returns why. */
  reload(): string[] {
    return [...this.#contexts].flatMap(([key, old]) => {
      try {
        this.#contexts.set(key, clientContext(this.openssl, this.choices, JSON.parse(key)));
      } catch (error) {
        return [asFailure(error).message];
      }
      this.openssl.calls.SSL_CTX_free(old);
      return [];
    });
  }

  /** Where the clock is plainly wrong, the certificates' dates are checked against the time that the server then gives. */
  exchange(question: KeyQuestion): Promise<KeyAnswer> {
    return this.#attempt(question, question.unixSeconds() >= EARLIEST_UNIX_SECONDS);
  }

  async #attempt(question: KeyQuestion, knowsDate: boolean): Promise<KeyAnswer> {
    const { endpoint: { address: hostname, port }, timeoutSeconds } = question;
    const deadline = new AbortController();
    let socket: Deno.Conn | undefined;
    const cancel = this.after(timeoutSeconds, () => {
      deadline.abort();
      closeSocket(socket);
    });
    try {
      socket = await Deno.connect({ hostname, port, signal: deadline.signal });
      return await this.#converse(socket, question, knowsDate);
    } catch (error) {
      // Only as a second try, since without dates OpenSSL may choose an expired root over its successor.
      const isEarly = error instanceof CertificateRefused && error.fault === "early";
      if (isEarly && knowsDate && question.mayBeBehind) return this.#attempt(question, false);
      const describe = (): string => socket ? this.#explain(asFailure(error), question) : systemCause(error);
      const cause = deadline.signal.aborted ? `no answer in ${timeoutSeconds} s` : describe();
      // A proxy or a portal may take the connection, and then say nothing.
      return {
        kind: socket && !deadline.signal.aborted ? "unusable" : "unreachable",
        reason: `NTS key exchange on port ${port}: ${cause}`,
      };
    } finally {
      cancel();
      closeSocket(socket);
    }
  }

  #explain(failure: Failure, question: KeyQuestion): string {
    const fault = failure instanceof CertificateRefused ? failure.fault : undefined;
    if (fault === "early" || fault === "expired") {
      return `${failure.message}; our clock, which says ${isoDay(question.unixSeconds())}, may be the cause`;
    }
    const lacksRoots = fault === "untrusted" && usesSystemRoots(question) && this.#lacksSystemRoots;
    return lacksRoots ? `${failure.message}; ${NO_ROOTS}` : failure.message;
  }

  async #converse(socket: Deno.Conn, question: KeyQuestion, knowsDate: boolean): Promise<KeyAnswer> {
    const { name, endpoint, unixSeconds, skipsValidation } = question;
    using tls = new Tls(this.openssl, this.#contextFor(question));
    tls.beClientOf(name, knowsDate ? unixSeconds() : undefined);
    await carry(tls, socket, () => tls.shakeHands());
    const unchecked = knowsDate || skipsValidation ? undefined : tls.validity();
    // A clock that is behind excuses no certificate that has expired even by that clock.
    if (unchecked && unchecked.until < unixSeconds()) {
      throw new CertificateRefused("certificate has expired", "expired");
    }
    tls.write(keyRequest());
    const { cookies, server = endpoint.address, port = question.ntpPort ?? NTP_PORT } = readGrant(
      await carry(tls, socket, () => tls.read(decodeRecords)),
    );
    const nts = new NtsSession({
      siv: this.siv,
      random: (bytes) => crypto.getRandomValues(bytes as Bytes),
      keys: deriveKeys(tls.exportKey),
      unchecked,
      cookies,
      unixSeconds,
    });
    tls.sayGoodbye();
    // The server may have gone already, which does no harm.
    await carry(tls, socket, () => true).catch(asFailure);
    return { nts, server, port };
  }
}

/** For a command, whose bundle holds this module apart, with classes of its own. A string says why there is none. */
export function openKeyClient(after: After, trust: Trust): Pick<KeyClient, "exchange"> | string {
  try {
    const client = new KeyClient(after);
    client.trustsNobody(trust);
    return client;
  } catch (error) {
    if (error instanceof Failure) return error.message;
    throw error;
  }
}
