/** Mode 6 with whichever daemon a host has. On this machine, where no ntpd answers, chronyd's reports stand in. */
import { asFailure, Failure } from "../base/failure.ts";
import { type Endpoint, type Family, isLoopback, NTP_PORT } from "../base/net/address.ts";
import { type Host, hostLabel, resolveHost } from "../base/net/host.ts";
import type { Network } from "../base/net/network.ts";
import { within } from "../base/time/clock.ts";
import { answerAsNtpd } from "./cmdmon/as_ntpd.ts";
import { type ChronyClient, chronydAt, localChronyd } from "./cmdmon/client.ts";
import { CHRONY_PORT } from "./cmdmon/message.ts";
import { type Ask, type ClientSettings, ControlClient, DEFAULT_VERSION } from "./mode6/client.ts";

/** A chronyd that serves time meets mode 6 with silence, so it is asked without waiting that out. */
const NTPD_HEAD_START_MS = 50;

export class DaemonClient {
  /** Once it is known to be the daemon. */
  chronyd?: ChronyClient;
  readonly ntpd: ControlClient;
  #search?: Promise<ChronyClient | Failure>;

  constructor(
    name: string,
    private hostEndpoints: readonly Endpoint[],
    private network: Network,
    private settings: ClientSettings,
  ) {
    this.ntpd = new ControlClient(name, hostEndpoints, network, settings);
  }

  get heard(): boolean {
    return this.ntpd.heard || this.chronyd !== undefined;
  }

  get endpoints(): readonly Endpoint[] {
    return this.ntpd.endpoints;
  }

  readonly ask: Ask = async (request, tries) => {
    const { hostEndpoints: endpoints, network } = this;
    if (this.chronyd) return await answerAsNtpd(this.chronyd, request, network.clock);
    if (endpoints[0].port === CHRONY_PORT) {
      const found = await this.#find(chronydAt);
      if (found instanceof Failure) throw found;
      return await this.ask(request);
    }
    const asking = this.ntpd.ask(request, tries);
    const isLocal = endpoints.every(({ address, port }) => isLoopback(address) && port === NTP_PORT);
    if (this.ntpd.heard || !isLocal) return await asking;
    await within(network.clock, NTPD_HEAD_START_MS, asking.catch(asFailure));
    if (this.ntpd.heard || await this.#find(localChronyd) instanceof Failure) return await asking;
    this.ntpd.close();
    return await this.ask(request);
  };

  /** Fails what is pending, and frees the socket. A later request opens a new one. */
  close(reason?: Failure): void {
    this.ntpd.close(reason);
    this.chronyd?.close(reason);
  }

  /** Requests that overlap share one search. */
  async #find(search: typeof chronydAt): Promise<ChronyClient | Failure> {
    const found = await (this.#search ??= search(this.hostEndpoints, this.network, this.settings));
    this.#search = undefined;
    if (!(found instanceof Failure)) this.chronyd = found;
    return found;
  }
}

/** Resolves `host`, runs `work` against it, and frees the socket. */
export async function withDaemon<T>(
  host: Host,
  network: Network,
  { timeoutMs, family, version = DEFAULT_VERSION }: { timeoutMs: number; family?: Family; version?: number },
  work: (client: DaemonClient) => Promise<T>,
): Promise<T> {
  const endpoints = await resolveHost(host, network.resolver, family);
  const client = new DaemonClient(hostLabel(host), endpoints, network, { timeoutMs, version });
  return await work(client).finally(() => client.close());
}
