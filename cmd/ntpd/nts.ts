/** NTS on this machine. OpenSSL is loaded only if the configuration may need it, and its lack stops nothing else. */
import type { Config } from "../../lib/config/config.ts";
import type { Daemon } from "../../lib/daemon/daemon.ts";
import type { World } from "../../lib/daemon/world.ts";
import type { After } from "../../lib/discipline/kernel_clock.ts";
import { asFailure, Failure } from "../../lib/failure.ts";
import type { Family } from "../../lib/net/address.ts";
import type { Siv } from "../../lib/nts/siv.ts";
import { Credentials } from "../../lib/sys/tls/credentials.ts";
import { KeyClient } from "../../lib/sys/tls/key_client.ts";
import { KeyServer, listenForKeyRequests } from "../../lib/sys/tls/key_server.ts";

type Surroundings = Pick<World, "files" | "log">;

function orFailure<T>(work: () => T): T | Failure {
  try {
    return work();
  } catch (error) {
    return asFailure(error);
  }
}

/** Make it during setup. */
export class Nts {
  /** What won't work, and why. */
  readonly faults: { place: string; text: string }[] = [];
  #client: KeyClient | Failure = new Failure("NTS is set up only at the start, for a file with nts or controlkey");
  #credentials?: Credentials;

  constructor(private config: Config, private surroundings: Surroundings, private after: After) {
    const { nts, sources, controlKey, places } = config;
    const secured = sources.filter((source) => source.nts);
    if (nts.enabled || secured.length > 0 || controlKey !== undefined) {
      this.#client = orFailure(() => new KeyClient(after, nts));
    }
    // The authorities are read now, before root is given up or a jail is entered.
    for (const { place, ca = nts.ca, noval } of secured) {
      this.#attempt(
        place,
        (client) => client.contextFor({ roots: ca, skipsValidation: noval }),
        "this source is not used",
      );
    }
    if (!nts.enabled) return;
    this.#credentials = this.#attempt(
      places.nts!,
      ({ openssl }) => new Credentials(openssl, nts, surroundings),
      "NTS is not served",
    );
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

  serve({ nts: service }: Daemon, family?: Family): void {
    if (!service) return;
    const server = new KeyServer(service, this.#credentials!, this.after);
    const listeners = orFailure(() => listenForKeyRequests(this.config.nts.keyPort, family));
    if (listeners instanceof Failure) {
      this.surroundings.log("auth", "error", `${listeners.message}, so NTS is not served`);
    } else for (const listener of listeners) server.serve(listener);
  }

  reload(): void {
    this.#credentials?.reload();
    const faults = this.#client instanceof Failure ? [] : this.#client.reload();
    for (const fault of faults) this.surroundings.log("auth", "error", `${fault}; the old authorities stay trusted`);
  }

  #attempt<T>(place: string, work: (client: KeyClient) => T, consequence: string): T | undefined {
    const client = this.#client;
    const result = client instanceof Failure ? client : orFailure(() => work(client));
    if (!(result instanceof Failure)) return result;
    this.faults.push({ place, text: `${result.message}, so ${consequence}` });
  }
}
