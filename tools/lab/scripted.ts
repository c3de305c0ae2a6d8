/** A UDP server whose answers a test decides. The scripted servers share no code with the product. */

export interface Scripted extends Disposable {
  /** `ADDRESS:PORT`, as a command takes it. */
  host: string;
  address: string;
  port: number;
  requests: { bytes: Uint8Array; address: string; port: number; at: number }[];
}

export interface ScriptOptions {
  address?: string;
  port?: number;
  delayMs?: number;
  /** May drop, repeat, reorder, damage or add to the datagrams of the nth reply. */
  mangle?(datagrams: Uint8Array[], nth: number, request: Uint8Array): Uint8Array[];
}

export function startScripted(answer: (request: Uint8Array) => Uint8Array[], options: ScriptOptions): Scripted {
  const { address = "127.0.0.1", delayMs = 0, mangle = (datagrams) => datagrams } = options;
  const socket = Deno.listenDatagram({ transport: "udp", hostname: address, port: options.port ?? 0 });
  const { port } = socket.addr as Deno.NetAddr;
  const requests: Scripted["requests"] = [];
  let served = 0;
  const reply = async (request: Uint8Array, client: Deno.Addr): Promise<void> => {
    const datagrams = mangle(answer(request), served++, request);
    if (delayMs) await new Promise((resolve) => Deno.unrefTimer(+setTimeout(resolve, delayMs)));
    // The test may be over by now.
    for (const datagram of datagrams) await socket.send(datagram, client).catch(() => {});
  };
  (async () => {
    const buffer = new Uint8Array(2048);
    for (let received; (received = await socket.receive(buffer).catch(() => undefined));) {
      const bytes = received[0].slice();
      const client = received[1] as Deno.NetAddr;
      requests.push({ bytes, address: client.hostname, port: client.port, at: performance.now() });
      reply(bytes, received[1]);
    }
  })();
  const host = address.includes(":") ? `[${address}]:${port}` : `${address}:${port}`;
  return { host, address, port, requests, [Symbol.dispose]: () => socket.close() };
}

/** An NTP timestamp for so many seconds from now. */
export function ntpTime(secondsFromNow = 0): bigint {
  const nanoseconds = Temporal.Now.instant().epochNanoseconds + BigInt(Math.round(secondsFromNow * 1e9));
  return BigInt.asUintN(64, (nanoseconds << 32n) / 1_000_000_000n + (2_208_988_800n << 32n));
}
