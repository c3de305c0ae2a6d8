import { asFailure } from "../../base/failure.ts";
import { type Endpoint, formatEndpoint, WILDCARD } from "../../base/net/address.ts";
import { attempt } from "../errors.ts";

type Handler = (method: string, path: string) => Promise<Response>;

function serveAt({ address, port }: Endpoint, handler: Handler): Deno.HttpServer<Deno.NetAddr> {
  const options = {
    hostname: address,
    port,
    onListen(): void {},
    // The default prints a stack trace and goes on. A bug should end the process the way that any other does.
    onError(error: unknown): Response {
      reportError(error);
      return new Response(null, { status: 500 });
    },
  };
  return attempt(
    `cannot listen on ${formatEndpoint({ address, port })}`,
    () => Deno.serve(options, (request) => handler(request.method, URL.parse(request.url)?.pathname ?? "")),
  );
}

function tryServingAt(endpoint: Endpoint, handler: Handler): Deno.HttpServer<Deno.NetAddr> | undefined {
  try {
    return serveAt(endpoint, handler);
  } catch (error) {
    asFailure(error);
  }
}

/** `addresses` is one address, or an IPv4 one and its IPv6 twin, which is served where that is possible. */
export function serve(
  { addresses: [address, twin], port }: { addresses: readonly string[]; port: number },
  handler: Handler,
): { endpoint: Endpoint; finished: Promise<void> } {
  const second = twin === undefined ? undefined : tryServingAt({ address: twin, port }, handler);
  const endpoint = { address, port: second?.addr.port ?? port };
  // IPv6's wildcard takes in IPv4's, unless the system keeps the two apart.
  const server = second && twin === WILDCARD[6]
    ? tryServingAt(endpoint, handler) ?? second
    : serveAt(endpoint, handler);
  return { endpoint: { address, port: server.addr.port }, finished: server.finished };
}
