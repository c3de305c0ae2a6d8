import { asFailure, EXIT, Failure } from "../../lib/base/failure.ts";
import { formatEndpoint, isRefclock, NTP_PORT } from "../../lib/base/net/address.ts";
import { type Host, parseHost } from "../../lib/base/net/host.ts";
import { NameCache } from "../../lib/base/net/names.ts";
import { printable } from "../../lib/base/text/printable.ts";
import { defineCommand } from "../../lib/cli/command.ts";
import { type DaemonClient, withDaemon } from "../../lib/protocol/daemon_client.ts";
import { Meanings } from "../../lib/protocol/mode6/meanings.ts";
import { OPCODE } from "../../lib/protocol/mode6/message.ts";
import { readSystem, type SystemState } from "../../lib/protocol/mode6/system.ts";
import { UNSYNCHRONIZED_STRATUM } from "../../lib/protocol/ntp/packet.ts";
import { withChronySocket } from "../../lib/sys/network/chrony_socket.ts";
import { openNetwork } from "../../lib/sys/network/network.ts";
import { print } from "../../lib/sys/process/stdio.ts";
import { definition } from "./options.ts";

function hopLine(name: string, { stratum, offset, rootDistance, refid = "" }: SystemState): string {
  const seconds = (milliseconds?: number): string =>
    milliseconds === undefined ? "unknown" : (milliseconds / 1000).toFixed(6);
  const source = stratum === 1 ? `, refid '${printable(refid)}'` : "";
  return `${name}: stratum ${stratum}, offset ${seconds(offset)}, synch distance ${seconds(rootDistance)}${source}\n`;
}

/** The server that a daemon follows; undefined if it has a clock of its own. */
async function upstreamOf(
  { ask, endpoints: [endpoint] }: DaemonClient,
  { stratum = 0, peer }: SystemState,
): Promise<Host | undefined> {
  if (stratum === 1) return undefined;
  if (stratum === 0 || stratum >= UNSYNCHRONIZED_STRATUM) throw new Failure(`${endpoint.address} is not synchronized`);
  if (!peer) throw new Failure(`${endpoint.address} follows no server`);
  const { data } = await ask({ opcode: OPCODE.readVariables, association: peer });
  const address = new Meanings("peer", data).address("srcadr");
  if (!address) throw new Failure(`${endpoint.address} doesn't say which server it follows`);
  return isRefclock(address) ? undefined : { name: address, port: NTP_PORT };
}

export const command = defineCommand(definition, async ({ options, operands, log, confine }) => {
  if (operands.length > 1) throw new Failure("takes one host at most (try --help)");
  let host: Host | undefined = parseHost(operands[0] ?? options.host);
  const network = withChronySocket(openNetwork(log));
  confine();

  const names = new NameCache(network);
  const visited = new Set<string>();
  const visit = async (name: string, client: DaemonClient): Promise<Host | undefined> => {
    const system = await readSystem(client.ask);
    const [endpoint] = client.endpoints;
    if (system.stratum === undefined) throw new Failure(`${name} doesn't report its stratum`);
    const shown = options.numeric ? name : (await names.lookUp([endpoint.address])).get(endpoint.address) ?? name;
    print(hopLine(shown, system));
    visited.add(formatEndpoint(endpoint));
    const next = await upstreamOf(client, system);
    if (next && visited.has(formatEndpoint({ address: next.name, port: next.port }))) {
      throw new Failure(`loop: ${name} follows ${next.name}, which is already in the trace`);
    }
    if (next && visited.size >= options["max-hosts"]) throw new Failure(`reached the limit of ${visited.size} host(s)`);
    return next;
  };
  try {
    while (host) {
      const { name }: Host = host;
      host = await withDaemon(host, network, { timeoutMs: options.timeout * 1000 }, (client) => visit(name, client));
    }
  } catch (error) {
    if (visited.size === 0) throw error;
    // Most public servers refuse to be asked, so a trace that ends early has still done its job.
    log.report("general", "notice", `stopped: ${asFailure(error).message}`);
  }
  return EXIT.success;
});
