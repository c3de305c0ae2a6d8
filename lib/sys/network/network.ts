import type { Logger } from "../../base/log/logger.ts";
import { formatEndpoint } from "../../base/net/address.ts";
import type { Connect, Network } from "../../base/net/network.ts";
import { systemClock } from "../clock/clock.ts";
import { retain } from "../process/rights.ts";
import { openKernelUdp } from "./kernel_udp.ts";
import { portableUdp } from "./portable_udp.ts";
import { openResolver } from "./resolver.ts";

function logged(connect: Connect, log: Logger): Connect {
  return (to, listener, from) => {
    const note = (verb: string, bytes: Uint8Array): void => {
      log.write("net", "debug", () => `${verb} ${formatEndpoint(to)}: ${bytes.length} bytes`);
      log.write("net", "trace", () => bytes.toHex());
    };
    const link = connect(to, {
      timed: listener.timed,
      datagram(datagram) {
        note("from", datagram.bytes);
        listener.datagram(datagram);
      },
      unreachable(error) {
        log.write("net", "debug", `${formatEndpoint(to)}: ${error.message}`);
        listener.unreachable(error);
      },
    }, from);
    return {
      sentAt: () => link.sentAt(),
      close: () => link.close(),
      send(bytes) {
        link.send(bytes);
        note("to", bytes);
      },
    };
  };
}

/** The best sockets and resolver that this system has. Call it during setup: it binds libc. */
export function openNetwork(log: Logger, options: { localPort?: number; anySource?: boolean } = {}): Network {
  const kernel = options.anySource ? undefined : openKernelUdp(options.localPort);
  if (options.localPort) retain("listen");
  log.write("net", "debug", kernel ? "using the kernel's sockets" : "using portable sockets");
  return { connect: logged(kernel ?? portableUdp(options), log), resolver: openResolver(log), clock: systemClock };
}
