/** One look at the daemon. */
import { CHRONY_PORT, readTracking } from "../../lib/chrony/tracking.ts";
import { withDaemon } from "../../lib/control/client.ts";
import { Timeout } from "../../lib/control/errors.ts";
import { readSystem } from "../../lib/control/system.ts";
import { asFailure } from "../../lib/failure.ts";
import { type Family, isLoopback, NTP_PORT } from "../../lib/net/address.ts";
import { type Host, hostLabel, resolveHost } from "../../lib/net/host.ts";
import { type Network, Unreachable } from "../../lib/net/network.ts";
import { LEAP_UNSYNCHRONIZED } from "../../lib/packet/packet.ts";
import { within } from "../../lib/time/clock.ts";

export type State =
  | { kind: "present"; daemon: "ntpd" | "chronyd"; synchronized: boolean; offsetSeconds?: number }
  | { kind: "absent"; reason: string };

const TIMEOUT_MS = 1000;
/** A chronyd that serves time meets mode 6 with silence, so it is asked without waiting that out. */
const NTPD_HEAD_START_MS = 100;

async function askNtpd(host: Host, network: Network, family?: Family): Promise<State> {
  try {
    const { leap, offset } = await withDaemon(
      host,
      network,
      { timeoutMs: TIMEOUT_MS, family },
      ({ ask }) => readSystem(ask),
    );
    const offsetSeconds = offset === undefined ? undefined : offset / 1000;
    return { kind: "present", daemon: "ntpd", synchronized: leap !== LEAP_UNSYNCHRONIZED, offsetSeconds };
  } catch (error) {
    const silent = error instanceof Timeout || error instanceof Unreachable;
    return { kind: "absent", reason: silent ? `no daemon answers on ${hostLabel(host)}` : asFailure(error).message };
  }
}

async function askLocalChronyd(host: Host, network: Network, family?: Family): Promise<State | undefined> {
  // A port other than NTP's means one particular daemon.
  if (host.port !== NTP_PORT) return undefined;
  const endpoints = await resolveHost(host, network.resolver, family).catch((error) => (asFailure(error), []));
  for (const { address } of endpoints.filter(({ address }) => isLoopback(address))) {
    // It listens on these two alone, whichever loopback address a host's own name has.
    const to = { address: address === "::1" ? address : "127.0.0.1", port: CHRONY_PORT };
    const tracking = await readTracking(to, network, TIMEOUT_MS);
    if (!tracking) continue;
    const { synchronized, correctionSeconds } = tracking;
    return { kind: "present", daemon: "chronyd", synchronized, offsetSeconds: correctionSeconds };
  }
}

export async function check(host: Host, network: Network, family?: Family): Promise<State> {
  const ntpd = askNtpd(host, network, family);
  const prompt = await within(network.clock, NTPD_HEAD_START_MS, ntpd);
  if (prompt?.kind === "present") return prompt;
  return await askLocalChronyd(host, network, family) ?? await ntpd;
}

/** What is still to be waited for, if anything. */
export function obstacle(state: State, maxOffset?: number): string | undefined {
  if (state.kind === "absent") return state.reason;
  const { daemon, synchronized, offsetSeconds } = state;
  if (!synchronized) return `${daemon} is not synchronized`;
  if (maxOffset === undefined) return undefined;
  if (offsetSeconds === undefined) return `${daemon} reports no offset`;
  if (Math.abs(offsetSeconds) > maxOffset) {
    return `${daemon}'s offset is ${+offsetSeconds.toFixed(9)} s, beyond ${maxOffset} s`;
  }
}
