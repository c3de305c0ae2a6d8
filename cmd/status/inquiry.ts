/** Asks whatever a host has: a daemon by either protocol, its time service, or this machine's kernel. */
import { asFailure, Failure } from "../../lib/base/failure.ts";
import { type Endpoint, isLoopback, NTP_PORT } from "../../lib/base/net/address.ts";
import { type Host, hostLabel, resolveHost } from "../../lib/base/net/host.ts";
import type { Network } from "../../lib/base/net/network.ts";
import { toSeconds } from "../../lib/base/time/timestamp.ts";
import { isSynchronized, type KernelState } from "../../lib/daemon/world/timex.ts";
import { chronydAt } from "../../lib/protocol/cmdmon/client.ts";
import { CHRONY_PORT } from "../../lib/protocol/cmdmon/message.ts";
import { withDaemon } from "../../lib/protocol/daemon_client.ts";
import { readSystem } from "../../lib/protocol/mode6/system.ts";
import { query } from "../../lib/protocol/ntp/query.ts";
import { statusOfChronyd } from "./from_chronyd.ts";
import { statusOfNtpd } from "./from_ntpd.ts";
import type { Status } from "./status.ts";

/** The kernel's error stops growing there. Below it, some program has told it of the time lately. */
const UNBOUNDED_SECONDS = 16;

export function statusOfKernel(state: KernelState): Status {
  const errorBound = state.maxerror / 1e6;
  // chronyd without rtcsync leaves the flag as it is, and sets the error.
  const health = isSynchronized(state) || errorBound < UNBOUNDED_SECONDS ? "ok" : "unsync";
  return { daemon: "kernel", health, errorBound: health === "ok" ? errorBound : undefined, sources: [] };
}

function askDaemon(host: Host, network: Network, timeoutMs: number): Promise<Status> {
  return withDaemon(host, network, { timeoutMs }, async (client) => {
    const system = await readSystem(client.ask);
    return client.chronyd
      ? statusOfChronyd(client.chronyd, network.clock)
      : statusOfNtpd(client.ask, system, network.clock);
  });
}

async function askRemoteChronyd(
  endpoints: readonly Endpoint[],
  network: Network,
  timeoutMs: number,
): Promise<Status | Failure> {
  const others = endpoints.filter(({ address, port }) => port === NTP_PORT && !isLoopback(address));
  const chronyd = await chronydAt(others.map(({ address }) => ({ address, port: CHRONY_PORT })), network, {
    timeoutMs,
  });
  return chronyd instanceof Failure ? chronyd : await statusOfChronyd(chronyd, network.clock).catch(asFailure);
}

async function askForTime(
  endpoints: readonly Endpoint[],
  network: Network,
  timeoutMs: number,
): Promise<Status | undefined> {
  const outcomes = await Promise.all(endpoints.map((to) => query(to, network, { version: 4, timeoutMs, samples: 1 })));
  const packet = outcomes.flatMap((outcome) => outcome.kind === "sample" ? outcome.sample.packet : []).at(0);
  if (packet) {
    const errorBound = toSeconds(packet.rootDelay) / 2 + toSeconds(packet.rootDispersion);
    const isOnOwnClock = /^(LOCL|\x7f\x7f\x01.|\x7f\0\0\x01)$/s.test(packet.referenceId);
    const figures = isOnOwnClock ? { health: "local" } as const : { health: "ok", errorBound } as const;
    return { daemon: "server", ...figures, stratum: packet.stratum, sources: [] };
  }
  const refusal = outcomes.find((outcome) => outcome.kind === "unusable");
  return refusal && { daemon: "server", health: "unsync", sources: [] };
}

/** Or why nothing could be learnt. The slower ways are tried side by side, and the one that tells most counts. */
export async function inquire(host: Host, network: Network, timeoutMs: number): Promise<Status | Failure> {
  const endpoints = await resolveHost(host, network.resolver).catch(asFailure);
  if (endpoints instanceof Failure) return endpoints;
  const ofChronyd = askRemoteChronyd(endpoints, network, timeoutMs);
  const ofDaemon = await askDaemon(host, network, timeoutMs).catch(asFailure);
  if (!(ofDaemon instanceof Failure)) return ofDaemon;
  const [remote, served] = await Promise.all([ofChronyd, askForTime(endpoints, network, timeoutMs)]);
  if (!(remote instanceof Failure)) return remote;
  if (served) return { ...served, isThisHost: endpoints.every(({ address }) => isLoopback(address)) };
  return new Failure(`no time daemon answers on ${hostLabel(host)} (${ofDaemon.message.replace(/^.*?: /, "")})`);
}
