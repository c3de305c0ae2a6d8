/** Passes requests on to a server and its replies back, each after a delay. Not every kernel has netem. */

const LONGEST_WAIT_MS = 2000;
/** The runtime's timers fire on whole milliseconds. A reply comes just after one, so its way would be the shorter. */
const SPIN_MS = 2;

async function waitUntil(dueMs: number): Promise<void> {
  await new Promise((resolve) => setTimeout(resolve, dueMs - SPIN_MS - performance.now()));
  while (performance.now() < dueMs) continue;
}

/** It listens on port 123 of `address`. `delayMs` is drawn for each packet. */
export function startDelayingRelay(address: string, server: Deno.NetAddr, delayMs: () => number): Disposable {
  const front = Deno.listenDatagram({ transport: "udp", hostname: address, port: 123 });
  const hold = (): Promise<void> => waitUntil(performance.now() + delayMs());

  async function relay(request: Uint8Array, client: Deno.Addr): Promise<void> {
    // Making the socket is part of the delay, or the way out would be the longer.
    const held = hold();
    const back = Deno.listenDatagram({ transport: "udp", hostname: "0.0.0.0", port: 0 });
    const givingUp = setTimeout(() => back.close(), LONGEST_WAIT_MS);
    await held;
    await back.send(request, server);
    const [reply] = await back.receive();
    await hold();
    await front.send(reply, client);
    clearTimeout(givingUp);
    back.close();
  }

  (async () => {
    // A failure loses one packet, as a network may.
    for await (const [request, client] of front) relay(request, client).catch(() => {});
  })();
  return { [Symbol.dispose]: () => front.close() };
}
