/** The server's end of the key exchange. Connections are limited in number and time, and none ever blocks. */
import { asFailure, Failure, orFailure } from "../../base/failure.ts";
import { LIMITS } from "../../base/limits.ts";
import type { KeyVisit, NtsService } from "../../daemon/nts_service.ts";
import { type After, Alarm } from "../../daemon/world/alarm.ts";
import { answerKeyRequest, BAD_REQUEST, decodeRecords, deriveKeys } from "../../protocol/nts/records.ts";
import type { Connection, Listeners } from "../network/listeners.ts";
import type { Poller } from "../poller.ts";
import type { Credentials } from "./credentials.ts";
import { CLOSED, Tls } from "./tls.ts";

export interface KeyServerSetup {
  service: NtsService;
  credentials: Credentials;
  listeners: Listeners;
  poller: Poller;
  after: After;
}

interface Visit {
  connection: Connection;
  tls: Tls;
  /** So far. */
  outcome: KeyVisit["outcome"];
  since: number;
  busySeconds: number;
}

const REST_SECONDS = 1;

const now = (): number => performance.now() / 1000;

export class KeyServer {
  /** Oldest first. */
  #visits: Visit[] = [];
  #deadline: Alarm;

  constructor(private setup: KeyServerSetup) {
    this.#deadline = new Alarm(setup.after, () => this.#endOverdue());
  }

  start(): void {
    for (const listener of this.setup.listeners.fds) this.#watch(listener);
  }

  #watch(listener: number): void {
    const { listeners, poller, after } = this.setup;
    poller.watch(listener, () => {
      const connection = listeners.accept(listener);
      if (connection !== "shortage") return connection && this.#admit(connection);
      poller.remove(listener);
      after(REST_SECONDS, () => this.#watch(listener));
    });
  }

  #admit(connection: Connection): void {
    const { service, credentials, listeners, poller } = this.setup;
    if (!service.welcomes(connection.from, connection.to)) return listeners.close(connection);
    this.#makeRoom(connection.from);
    const tls = new Tls(credentials.openssl, credentials.context());
    tls.beServer();
    const visit: Visit = { connection, tls, outcome: "nossl", since: now(), busySeconds: 0 };
    this.#visits.push(visit);
    if (!this.#deadline.isSet) this.#deadline.set(LIMITS.connectionSeconds);
    poller.watch(connection.fd, () => this.#attend(visit));
    poller.linger();
  }

  /** A newcomer pushes out the oldest, so that idle connections cannot keep a quick client out. */
  #makeRoom(from: string): void {
    const own = this.#visits.filter(({ connection }) => connection.from === from);
    const isFull = this.#visits.length >= LIMITS.connections;
    const oldest = own.length >= LIMITS.connectionsOfOneAddress ? own[0] : isFull ? this.#visits[0] : undefined;
    if (oldest) this.#fail(oldest, "it has made way for a newer connection");
  }

  #attend(visit: Visit): void {
    const { listeners, poller } = this.setup;
    const start = now();
    poller.linger();
    try {
      const isDone = this.#advance(visit);
      visit.busySeconds += now() - start;
      if (isDone) this.#end(visit);
      else listeners.send(visit.connection, visit.tls.takeOutput());
    } catch (error) {
      this.#fail(visit, asFailure(error).message);
    }
  }

  /** Says whether the request has been answered. */
  #advance(visit: Visit): boolean {
    const { tls, connection } = visit;
    const bytes = this.setup.listeners.receive(connection);
    if (!bytes) return false;
    if (bytes.length === 0) throw new Failure(CLOSED);
    tls.feed(bytes);
    if (visit.outcome === "nossl" && !tls.shakeHands()) return false;
    visit.outcome = "bad";
    const records = tls.read(decodeRecords);
    if (!records) return false;
    tls.write(answerKeyRequest(records, () => {
      visit.outcome = "good";
      return this.setup.service.grant(deriveKeys(tls.exportKey));
    }));
    tls.sayGoodbye();
    return true;
  }

  #endOverdue(): void {
    const left = ({ since }: Visit): number => since + LIMITS.connectionSeconds - now();
    for (const visit of this.#visits.filter((each) => left(each) <= 0)) this.#fail(visit, "its time has run out");
    if (this.#visits.length > 0) this.#deadline.set(left(this.#visits[0]));
  }

  /** A request that never ends is a bad one too (RFC 8915, section 4.1.3). */
  #fail(visit: Visit, cause: string): void {
    if (visit.outcome === "bad") orFailure(() => visit.tls.write(BAD_REQUEST));
    this.#end(visit, cause);
  }

  #end(visit: Visit, cause?: string): void {
    const { service, listeners, poller } = this.setup;
    const { connection, tls, outcome, since, busySeconds } = visit;
    listeners.send(connection, tls.takeOutput());
    poller.forget(connection.fd);
    listeners.close(connection);
    tls[Symbol.dispose]();
    this.#visits = this.#visits.filter((each) => each !== visit);
    service.record({ from: connection.from, outcome, cause, seconds: now() - since, busySeconds });
  }
}
