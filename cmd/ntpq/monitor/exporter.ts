/** `--prometheus`, printed once or served. */
import { EXIT, Failure } from "../../../lib/base/failure.ts";
import { canonicalAddress, formatEndpoint, NTP_PORT, parsePort, splitPort } from "../../../lib/base/net/address.ts";
import { type HostArgument, parseHostArgument } from "../../../lib/base/net/host.ts";
import type { RunContext } from "../../../lib/cli/shell/session.ts";
import type { KernelState } from "../../../lib/daemon/world/timex.ts";
import { CHRONY_PORT } from "../../../lib/protocol/cmdmon/message.ts";
import { askKernel, bindAdjtimex } from "../../../lib/sys/clock/adjtimex.ts";
import { isLinux } from "../../../lib/sys/libc.ts";
import { serve } from "../../../lib/sys/network/http.ts";
import { exit, onSignal } from "../../../lib/sys/process/process.ts";
import { retain } from "../../../lib/sys/process/rights.ts";
import { print } from "../../../lib/sys/process/stdio.ts";
import type { Ntpq } from "../options.ts";
import { metricsText } from "./metrics.ts";
import { snapshots } from "./snapshot.ts";

/** The first of each pair is required, and the second is served where the machine has IPv6. */
const BOTH_FAMILIES = new Map([["", ["0.0.0.0", "::"]], ["localhost", ["127.0.0.1", "::1"]]]);

function parseListen(text: string): { addresses: string[]; port: number } {
  const { host, port: digits = "" } = splitPort(text);
  const port = parsePort(digits);
  const addresses = BOTH_FAMILIES.get(host) ?? [canonicalAddress(host)].filter((address) => address !== undefined);
  if (addresses.length === 0 || port === undefined) {
    throw new Failure(`--listen must be ADDRESS:PORT, such as 127.0.0.1:9559, [::]:9559 or :9559 (got "${text}")`);
  }
  return { addresses, port };
}

function plainText(status: number, body: string, headers: Record<string, string> = {}): Response {
  return new Response(body, {
    status,
    headers: { "content-type": "text/plain; version=0.0.4; charset=utf-8", ...headers },
  });
}

/** Another port than the two usual ones may lead anywhere, as through a tunnel. */
function isThisMachine(host: HostArgument): boolean {
  const { name, port } = parseHostArgument(host);
  return ["localhost", "127.0.0.1", "::1"].includes(name) && [NTP_PORT, CHRONY_PORT].includes(port);
}

/** Call it during setup. */
function kernelReader(hosts: readonly HostArgument[]): () => Map<string, KernelState> {
  const names = isLinux ? hosts.filter(isThisMachine).map(({ text }) => text) : [];
  const adjtimex = names.length > 0 ? bindAdjtimex() : undefined;
  return () => {
    const state = adjtimex && askKernel(adjtimex);
    return new Map(state ? names.map((name) => [name, state]) : []);
  };
}

export async function runExporter(
  { options, log, confine }: Ntpq,
  hosts: readonly HostArgument[],
  context: RunContext,
): Promise<number> {
  const take = snapshots(hosts, context, { parallel: options.parallel, once: options.listen === undefined });
  const readKernels = kernelReader(hosts);
  if (options.listen === undefined) {
    confine();
    const taken = await take((text) => context.progress.show(text));
    context.progress.clear();
    print(metricsText(taken, readKernels()));
    return EXIT.success;
  }

  // Overlapping scrapes share one query, so that scrapers cannot multiply the load on the daemons.
  let current: Promise<string> | undefined;
  const scrape = (): Promise<string> =>
    current ??= take().then((taken) => metricsText(taken, readKernels())).finally(() => current = undefined);
  const server = serve(parseListen(options.listen), async (method, path) => {
    if (method !== "GET" && method !== "HEAD") return plainText(405, "Only GET is served.\n", { allow: "GET, HEAD" });
    if (path === "/metrics") return plainText(200, await scrape());
    return plainText(path === "/" ? 200 : 404, "The metrics are at /metrics.\n");
  });
  retain("listen");
  confine();
  for (const signal of ["SIGINT", "SIGTERM"] as const) onSignal(signal, () => exit(EXIT.success));
  log.report("general", "info", `serving http://${formatEndpoint(server.endpoint)}/metrics`);
  await server.finished;
  return EXIT.success;
}
