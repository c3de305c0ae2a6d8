/** Which daemon is asked, and how its addresses are shown. */
import { asFailure, Failure, orElse } from "../../lib/base/failure.ts";
import { addressBytes, type Endpoint, type Family, NTP_PORT } from "../../lib/base/net/address.ts";
import { parseHost, resolveHost } from "../../lib/base/net/host.ts";
import type { Network } from "../../lib/base/net/network.ts";
import { printable } from "../../lib/base/text/printable.ts";
import { within } from "../../lib/base/time/clock.ts";
import { type Asker, firstAnswering, overSocket, overUdp } from "../../lib/protocol/cmdmon/client.ts";
import { isPlaceholder } from "../../lib/protocol/cmdmon/fields.ts";
import { CHRONY_PORT } from "../../lib/protocol/cmdmon/message.ts";
import { SOURCE_NAME } from "../../lib/protocol/cmdmon/reports.ts";
import { ControlClient, DEFAULT_VERSION } from "../../lib/protocol/mode6/client.ts";
import { OPCODE } from "../../lib/protocol/mode6/message.ts";
import { print } from "../../lib/sys/process/stdio.ts";
import type { Row } from "./cells.ts";
import { NtpdAsChronyd } from "./from_mode6.ts";
import { addressText } from "./render.ts";

export interface Settings {
  /** Names, addresses and the paths of sockets. */
  hosts: readonly string[];
  port?: number;
  family?: Family;
  isCsv: boolean;
  names: "none" | "looked up" | "configured";
}

/** Nothing answers. The message is the last reason why. */
export class NoDaemon extends Failure {}

const TIMEOUT = { timeoutMs: 1000 };
const LOOKUP_MS = 2000;

export const isSocketPath = (host: string): boolean => host.startsWith("/");

export class Session {
  #daemon?: Asker;

  constructor(readonly network: Network, readonly settings: Settings) {}

  /** After a failure, the next command looks for one again. */
  async daemon(): Promise<Asker> {
    return this.#daemon ??= await this.#find();
  }

  forgetDaemon(): void {
    this.#daemon?.close();
    this.#daemon = undefined;
  }

  show(row: Row): void {
    print(row(this.settings.isCsv));
  }

  /** Headings and the like, which CSV goes without. */
  showText(text: string): void {
    if (!this.settings.isCsv) print(text);
  }

  async addressOf(word: string): Promise<string> {
    if (isPlaceholder(word)) return word;
    const [first] = await resolveHost(parseHost(word), this.network.resolver, this.settings.family);
    return first.address;
  }

  /** A name that was looked up is cut to `width`. */
  async nameOfHost(address?: string, width = Infinity): Promise<string> {
    const { network: { clock, resolver }, settings: { names, isCsv } } = this;
    if (names === "none" || isCsv || !address || !addressBytes(address)) return addressText(address);
    const name = printable(await within(clock, LOOKUP_MS, resolver.name(address)) ?? address);
    return name.length > width ? `${name.slice(0, width - 1)}>` : name;
  }

  async nameOfSource(address?: string, width?: number): Promise<string> {
    if (this.settings.names !== "configured") return await this.nameOfHost(address, width);
    return printable(await (await this.daemon()).ask(SOURCE_NAME, address).catch(orElse("?")));
  }

  async #endpointsOf(host: string, port: number): Promise<Endpoint[]> {
    return isSocketPath(host)
      ? []
      : await resolveHost({ ...parseHost(host), port }, this.network.resolver, this.settings.family);
  }

  async #find(): Promise<Asker> {
    const { network, settings: { hosts, port = CHRONY_PORT } } = this;
    const resolved = await Promise.all(hosts.map((host) => this.#endpointsOf(host, port).catch(asFailure)));
    const candidates = resolved.flatMap((endpoints, index) => {
      if (isSocketPath(hosts[index])) return overSocket(hosts[index], network, TIMEOUT);
      return endpoints instanceof Failure ? [] : endpoints.map((to) => overUdp(to, network, TIMEOUT));
    });
    const chronyd = await firstAnswering(candidates);
    if (!(chronyd instanceof Failure)) return chronyd;
    const endpoints = resolved.flatMap((each) => each instanceof Failure ? [] : each);
    const ntpd = await this.#findNtpd(endpoints.map((to) => ({ ...to, port: port === CHRONY_PORT ? NTP_PORT : port })));
    if (ntpd) return ntpd;
    throw new NoDaemon((resolved.find((each) => each instanceof Failure) ?? chronyd).message);
  }

  async #findNtpd(endpoints: readonly Endpoint[]): Promise<Asker | undefined> {
    if (endpoints.length === 0) return undefined;
    const client = new ControlClient("ntpd", endpoints, this.network, { ...TIMEOUT, version: DEFAULT_VERSION });
    await client.ask({ opcode: OPCODE.readStatus }).catch(asFailure);
    if (client.heard) return new NtpdAsChronyd(client, this.network.clock);
    client.close();
  }
}
