/** The server's certificate and key, which are read again so that a renewal needs no restart. */
import { asFailure, Failure } from "../../base/failure.ts";
import { latin1 } from "../../base/text/bytes.ts";
import type { NtsConfig } from "../../daemon/config/config.ts";
import type { World } from "../../daemon/world/world.ts";
import type { Validity } from "../../protocol/nts/session.ts";
import { type PemFile, protocolChooser, serverContext } from "./contexts.ts";
import type { OpenSsl } from "./openssl.ts";

const RECHECK_MS = 1000;

export class Credentials {
  /** Of the chain that is in use. */
  validity!: Validity;
  #chooser: bigint;
  #context = 0n;
  #contents = "";
  #checkedAt = 0;
  #complaint?: string;

  /** Make it during setup. It fails if the files won't do. */
  constructor(readonly openssl: OpenSsl, private config: NtsConfig, private world: Pick<World, "files" | "log">) {
    this.#chooser = protocolChooser(openssl);
    this.#load();
  }

  /** For a new connection. In the middle of a renewal the two files don't match, and the old pair serves on. */
  context(): bigint {
    if (performance.now() - this.#checkedAt > RECHECK_MS) this.reload();
    return this.#context;
  }

  reload(): void {
    try {
      if (this.#load()) this.world.log("auth", "notice", `${this.config.cert}: the new certificate is in use`);
      this.#complaint = undefined;
    } catch (error) {
      const { message } = asFailure(error);
      if (message !== this.#complaint) this.world.log("auth", "error", `${message}; the old certificate stays in use`);
      this.#complaint = message;
    }
  }

  /** Says whether they have changed. */
  #load(): boolean {
    this.#checkedAt = performance.now();
    const [chain, key] = [this.#read("cert"), this.#read("key")];
    const contents = latin1(chain.bytes) + latin1(key.bytes);
    if (this.#context !== 0n && contents === this.#contents) return false;
    const { context, validity } = serverContext(this.openssl, this.config, chain, key, this.#chooser);
    // Connections that are under way keep the old one alive.
    this.openssl.calls.SSL_CTX_free(this.#context);
    [this.#context, this.#contents, this.validity] = [context, contents, validity];
    return true;
  }

  #read(option: "cert" | "key"): PemFile {
    const path = this.config[option];
    const bytes = this.world.files.read(path);
    if (!bytes) throw new Failure(`${path}: No such file or directory; "nts ${option}" names another`);
    return { path, bytes };
  }
}
