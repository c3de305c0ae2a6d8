/** The daemon's UDP ports: those that it serves on, and the one that it asks from. */
import type { Failure } from "../../lib/base/failure.ts";
import { LIMITS } from "../../lib/base/limits.ts";
import type { Connect } from "../../lib/base/net/network.ts";
import type { Config } from "../../lib/daemon/config/config.ts";
import { bindingsFor } from "../../lib/daemon/server/bindings.ts";
import type { Interfaces } from "../../lib/daemon/server/interfaces.ts";
import { type ServerSocket, ServerSockets } from "../../lib/sys/network/server_sockets.ts";
import { SharedPort } from "../../lib/sys/network/shared_port.ts";
import type { SocketCalls } from "../../lib/sys/network/socket_calls.ts";
import { raiseDescriptorLimit } from "../../lib/sys/process/descriptors.ts";

/** For the runtime, logs, statistics, lookups and a pool's members. */
const SPARE_DESCRIPTORS = 128;

/** Make it during setup. */
export class Ports {
  /** Left out unless requests leave from a port that is served. */
  readonly shared?: SharedPort;
  /** The main one first. */
  #served = new Map<number, ServerSockets>();
  #descriptorLimit = raiseDescriptorLimit();

  constructor(private config: Pick<Config, "port" | "extraPort" | "queryPort">, calls: SocketCalls) {
    const { port, extraPort = port, queryPort = 0 } = config;
    for (const each of port === 0 ? [] : new Set([port, extraPort])) {
      this.#served.set(each, new ServerSockets(calls, each));
    }
    if (this.#served.has(queryPort)) this.shared = new SharedPort(calls);
  }

  get sockets(): ServerSocket[] {
    return [...this.#served.values()].flatMap(({ all }) => all);
  }

  /** Returns why, for each address that could not be bound. */
  bind({ all }: Interfaces, config: Config): Failure[] {
    const reserved = SPARE_DESCRIPTORS + config.sources.length + (config.nts.enabled ? LIMITS.connections : 0);
    const bindings = bindingsFor(all, config, (this.#descriptorLimit - reserved) / this.#served.size);
    return [...this.#served.values()].flatMap((sockets) => sockets.reconcile(bindings, config.dscp));
  }

  /** From the main port. Says why it couldn't. */
  readonly send: ServerSockets["send"] = (to, bytes, hops) => {
    const main = this.#served.get(this.config.port);
    return main ? main.send(to, bytes, hops) : "the daemon has no port, under --port 0";
  };

  /** `connect` makes a socket of its own, which it cannot where the server has that address and port. */
  sharing(connect: Connect): Connect {
    return (to, listener, from) => {
      const socket = from === undefined ? undefined : this.#served.get(this.config.queryPort ?? 0)?.covering(from);
      return socket ? this.shared!.connect(socket.fd, to, listener, from!) : connect(to, listener, from);
    };
  }
}
