/** NTS on this machine. OpenSSL is loaded only if the configuration may need it, and its lack stops nothing else. */
import { Failure, orFailure } from "../../lib/base/failure.ts";
import type { Family } from "../../lib/base/net/address.ts";
import { isoDay } from "../../lib/base/time/timestamp.ts";
import { type Config, trustOf } from "../../lib/daemon/config/config.ts";
import type { Finding } from "../../lib/daemon/config/reader.ts";
import type { Daemon } from "../../lib/daemon/daemon.ts";
import { levelOfLostAuthentication } from "../../lib/daemon/monitor/config_notes.ts";
import type { After } from "../../lib/daemon/world/alarm.ts";
import type { World } from "../../lib/daemon/world/world.ts";
import { expiryWarning } from "../../lib/protocol/nts/expiry.ts";
import type { Siv } from "../../lib/protocol/nts/siv.ts";
import { Listeners } from "../../lib/sys/network/listeners.ts";
import type { SocketCalls } from "../../lib/sys/network/socket_calls.ts";
import type { Poller } from "../../lib/sys/poller.ts";
import { Credentials } from "../../lib/sys/tls/credentials.ts";
import { KeyClient, NO_ROOTS } from "../../lib/sys/tls/key_client.ts";
import { KeyServer } from "../../lib/sys/tls/key_server.ts";

type NtsContext = Pick<World, "files" | "log">;

const HOUR = 3600;
const NOT_USED = "this source is not used";

/** Make it during setup. */
export class Nts {
  /** What won't work, and why. */
  readonly findings: Finding[] = [];
  #client: KeyClient | Failure = new Failure(
    "NTS is set up only at the start, for a file with nts, controlkey or sourcedir",
  );
  #credentials?: Credentials;

  constructor(private config: Config, private context: NtsContext, private after: After) {
    const { nts, sources, controlKey, commands, sourceFolders, places } = config;
    const secured = sources.filter((source) => source.nts);
    const mayGainSources = controlKey !== undefined || commands.socket !== undefined || sourceFolders.length > 0;
    if (nts.enabled || secured.length > 0 || mayGainSources) this.#client = orFailure(() => new KeyClient(after, nts));
    // The authorities are read now, before root is given up or a jail is entered.
    for (const source of secured) {
      const trustsNobody = this.#attempt(source.place, (client) => client.trustsNobody(trustOf(source, nts)), NOT_USED);
      if (trustsNobody) {
        this.findings.push({
          place: source.place,
          level: "note",
          text: `${NO_ROOTS}, or name an authority with "${config.dialect === "ntp.conf" ? "ca" : "ntstrustedcerts"}"`,
        });
      }
    }
    if (!nts.enabled) return;
    this.#credentials = this.#attempt(
      places.nts,
      ({ openssl }) => new Credentials(openssl, nts, context),
      "NTS is not served",
    );
  }

  get isSetUp(): boolean {
    return !(this.#client instanceof Failure);
  }

  /** For a later configuration: the sources whose authorities cannot be read. */
  faultsIn({ sources, nts }: Config): Finding[] {
    const client = this.#client;
    if (client instanceof Failure) return [];
    return sources.filter((source) => source.nts).flatMap((source) => {
      const fault = orFailure(() => client.readAuthorities(trustOf(source, nts)));
      return fault ? { place: source.place, level: "error", text: `${fault.message}, so ${NOT_USED}` } : [];
    });
  }

  /** Left out unless it can serve. */
  get siv(): Siv | undefined {
    return this.#credentials && (this.#client as KeyClient).siv;
  }

  readonly exchangeKeys: World["exchangeKeys"] = (question, done) => {
    const client = this.#client;
    if (client instanceof Failure) done({ kind: "unusable", reason: client.message });
    else client.exchange(question).then(done);
  };

  /** What is wrong with the dates of the server's own certificates, or soon will be. */
  certificateNotes(unixSeconds: number): Finding[] {
    const validity = this.#credentials?.validity;
    if (!validity) return [];
    const { nts: { cert }, places } = this.config;
    const text = unixSeconds < validity.from
      ? `${cert}: a certificate is not valid until ${isoDay(validity.from)}, unless this clock is behind`
      : expiryWarning(cert, validity, unixSeconds);
    return text === undefined ? [] : [{ place: places.nts, level: "note", text }];
  }

  serve(daemon: Daemon, calls: SocketCalls, poller: Poller, family?: Family): void {
    const { nts: service } = daemon;
    if (!service) return;
    this.#watchExpiry(() => daemon.snapshot.clock.unixSecondsAt(daemon.world.read()));
    const { keyPort } = this.config.nts;
    const listeners = new Listeners(calls, keyPort, family);
    for (const [refused, cause] of listeners.refusals) {
      this.context.log(
        "auth",
        "error",
        `cannot listen for NTS on TCP port ${keyPort}: ${cause}, so NTS is not served over IPv${refused}`,
      );
    }
    new KeyServer({ service, credentials: this.#credentials!, listeners, poller, after: this.after }).start();
  }

  reload(): void {
    this.#credentials?.reload();
    const faults = this.#client instanceof Failure ? [] : this.#client.reload();
    for (const fault of faults) this.context.log("auth", "error", `${fault}; the old authorities stay trusted`);
  }

  /** It looks hourly, since the clock may be set meanwhile, and warns once a day. */
  #watchExpiry(unixSeconds: () => number, warnedOn?: string): void {
    const credentials = this.#credentials!;
    credentials.reload();
    const warning = expiryWarning(this.config.nts.cert, credentials.validity, unixSeconds());
    const today = warning && isoDay(unixSeconds());
    if (warning && today !== warnedOn) this.context.log("auth", "warning", warning);
    this.after(HOUR, () => this.#watchExpiry(unixSeconds, today));
  }

  #attempt<T>(place: string, work: (client: KeyClient) => T, consequence: string): T | undefined {
    const client = this.#client;
    const result = client instanceof Failure ? client : orFailure(() => work(client));
    if (!(result instanceof Failure)) return result;
    this.findings.push({
      place,
      level: levelOfLostAuthentication(this.config.dialect),
      text: `${result.message}, so ${consequence}`,
    });
  }
}
