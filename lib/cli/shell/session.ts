/** What ntpq or ntpdc remembers from one command to the next. Each host of a batch has a session of its own. */
import { Failure } from "../../base/failure.ts";
import { LIMITS } from "../../base/limits.ts";
import type { Logger } from "../../base/log/logger.ts";
import type { Endpoint, Family } from "../../base/net/address.ts";
import { hostLabel, parseHost, resolveHost } from "../../base/net/host.ts";
import type { NameCache } from "../../base/net/names.ts";
import type { Network } from "../../base/net/network.ts";
import type { ChronyClient } from "../../protocol/cmdmon/client.ts";
import { DaemonClient } from "../../protocol/daemon_client.ts";
import type { Ask, ClientSettings } from "../../protocol/mode6/client.ts";
import { Timeout } from "../../protocol/mode6/errors.ts";
import type { Association } from "../../protocol/mode6/peers.ts";
import type { Progress } from "../../sys/terminal/progress.ts";
import type { ShellCommand } from "./command.ts";
import { Credentials, type Keyring } from "./credentials.ts";
import type { Language } from "./language.ts";
import type { Style } from "./style.ts";

export interface Preferences extends Omit<Style, "names"> {
  timeoutMs: number;
  hostnames: boolean;
  oldRv: boolean;
}

/** What all the sessions of a run share. */
export interface RunContext {
  language: Language<Session>;
  network: Network;
  log: Logger;
  names: NameCache;
  keyring: Keyring;
  progress: Progress;
  family?: Family;
  preferences: Preferences;
  json: boolean;
  /** With several hosts: the column that tells them apart. */
  serverColumn?(): Promise<{ width: number; hosts: number }>;
  /** Set by `quit` and by Ctrl-C: no further command starts. */
  stopped: boolean;
}

export class Interrupted extends Failure {}

/** A host that has been silent for a whole timeout gets only this share of one for each further command. */
const SECOND_CHANCE = 0.05;

export class Session {
  readonly settings: Preferences & { delayMs: number; raw: boolean; alwaysAuthenticate: boolean };
  readonly credentials: Credentials;
  /** The list of `addvars`. */
  readonly variables = new Map<string, string>();
  /** As last read; `&N` counts in this. */
  associations: Association[] = [];
  /** As the user wrote it. */
  host = "";
  /** As messages show it. Empty while there is no host. */
  label = "";

  #client?: DaemonClient;
  #silent = false;
  #deadline = Infinity;
  #interrupted = false;

  /** In a `batch`, a dead host costs one timeout however many commands there are. */
  constructor(readonly context: RunContext, readonly batch: boolean) {
    this.settings = {
      ...context.preferences,
      delayMs: 20,
      raw: false,
      alwaysAuthenticate: false,
    };
    this.credentials = new Credentials(context.keyring);
  }

  /** If it fails, the old host stays. */
  async open(text: string, family: Family | undefined = this.context.family): Promise<void> {
    this.host ||= text;
    const host = parseHost(text);
    const endpoints = await resolveHost(host, this.context.network.resolver, family);
    this.close();
    [this.host, this.label, this.associations, this.#silent] = [text, hostLabel(host), [], false];
    const timeoutMs = (): number => this.settings.timeoutMs * (this.#silent ? SECOND_CHANCE : 1);
    const { settings } = this;
    const live: ClientSettings = {
      get timeoutMs(): number {
        return timeoutMs();
      },
      get version(): number {
        return settings.version;
      },
    };
    this.#client = new DaemonClient(this.label, endpoints, this.context.network, live);
  }

  close(): void {
    this.#client?.close();
  }

  get endpoints(): readonly Endpoint[] {
    return this.#requireClient().endpoints;
  }

  /** Once a request has shown that the daemon is chronyd. */
  get chronyd(): ChronyClient | undefined {
    return this.#client?.chronyd;
  }

  beginCommand(): void {
    this.#interrupted = false;
    this.#deadline = this.context.network.clock.elapsed() + LIMITS.commandSeconds * 1000;
  }

  interrupt(): void {
    this.#interrupted = true;
    this.#client?.close(new Interrupted("command aborted"));
  }

  readonly ask: Ask = async (request, tries) => {
    const client = this.#requireClient();
    if (this.settings.alwaysAuthenticate && !request.signer) return this.askWithKey(request, tries);
    if (this.#interrupted) throw new Interrupted("command aborted");
    if (this.context.network.clock.elapsed() > this.#deadline) {
      throw new Failure(`${this.label}: the command has run for the limit of ${LIMITS.commandSeconds} s`);
    }
    if (client.heard) this.#silent = false;
    try {
      return await client.ask(request, this.#silent ? 1 : tries);
    } catch (error) {
      this.#silent = this.batch && error instanceof Timeout && !client.heard;
      throw error;
    }
  };

  readonly askWithKey: Ask = async (request, tries) => {
    // chronyd takes no key, so nobody is asked for one in vain.
    if (this.#requireClient().chronyd || this.credentials.isWaived) return this.#requireClient().ask(request, tries);
    this.context.progress.clear();
    const signer = await this.credentials.signer();
    this.context.log.write("auth", "debug", `signing with key ${signer.keyId}`);
    return this.ask({ ...request, signer }, tries);
  };

  /** How to show a record that holds these addresses. */
  async style(addresses: Iterable<string | undefined> = []): Promise<Style> {
    return {
      ...this.settings,
      names: this.settings.hostnames ? await this.context.names.lookUp(addresses) : undefined,
    };
  }

  /** Starts a line where there are several hosts. */
  get serverPrefix(): string {
    return this.context.serverColumn ? `server=${this.label} ` : "";
  }

  #requireClient(): DaemonClient {
    if (!this.#client) throw new Failure("No host open, use `host' command");
    return this.#client;
  }
}

export type QueryCommand = ShellCommand<Session>;
