import { type Endpoint, formatEndpoint } from "../net/address.ts";
import { attempt } from "./errors.ts";

export function serve(
  { address, port }: Endpoint,
  handler: (method: string, path: string) => Promise<Response>,
): { endpoint: Endpoint; finished: Promise<void> } {
  const server = attempt(`cannot listen on ${formatEndpoint({ address, port })}`, () =>
    Deno.serve({
      hostname: address,
      port,
      onListen() {},
      // The default prints a stack trace and goes on. A bug should end the process the way that any other does.
      onError: (error) => (reportError(error), new Response(null, { status: 500 })),
    }, (request) => handler(request.method, URL.parse(request.url)?.pathname ?? "")));
  return { endpoint: { address, port: server.addr.port }, finished: server.finished };
}
