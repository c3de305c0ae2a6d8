/** Asking our running ntpd. */
import { eventually } from "../../tools/lab/daemons.ts";
import { run as system } from "../../tools/run.ts";
import { jsonLines, output } from "./binary.ts";

/** The result of one ntpq command, as JSON. */
export async function ask(command, host = "127.0.0.1") {
  return jsonLines(await output("ntpq", ["--json", "-n", "-c", command, host]))[0].data;
}

export const variables = async (names = "", host) => (await ask(`rv 0 ${names}`, host)).variables;
export const peers = (host) => ask("lpeers", host);

export const synchronized = (host, seconds) =>
  eventually("synchronization", async () => (await variables("leap", host)).leap === 0, seconds);

/** Gives the first peer once its reason matches. */
export function peerSays(pattern, host) {
  return eventually(`the reason ${pattern}`, async () => {
    const all = await peers(host);
    const peer = all.find(({ reason }) => pattern.test(reason));
    if (!peer) throw new Error(all.map(({ reason }) => reason).join("; "));
    return peer;
  });
}

export const sleep = (seconds) => new Promise((resolve) => setTimeout(resolve, seconds * 1000));

export function request({ version = 4, mode = 3, length = 48 } = {}) {
  return new Uint8Array(length).fill(version << 3 | mode, 0, 1).fill(7, 40, 48);
}

/** Every reply that comes within a moment, each with the address that it came from. */
export async function exchange(
  datagrams,
  { to = "127.0.0.1", port = 123, from = to.includes(":") ? "::" : "127.0.0.1" } = {},
) {
  const socket = Deno.listenDatagram({ transport: "udp", hostname: from, port: 0 });
  const replies = [];
  const listening = (async () => {
    for await (const [bytes, sender] of socket) replies.push(Object.assign(bytes, { from: sender.hostname }));
  })();
  for (const bytes of datagrams) await socket.send(bytes, { transport: "udp", hostname: to, port });
  await sleep(0.3);
  socket.close();
  await listening;
  return replies;
}

export const refidOf = (reply) => new TextDecoder().decode(reply.subarray(12, 16));

export const ip = (words) => system("ip", words.split(" "));

export async function addAddresses(...addresses) {
  for (const address of addresses) await ip(`address add ${address} dev lo`);
  return { [Symbol.asyncDispose]: () => Promise.all(addresses.map((address) => ip(`address del ${address} dev lo`))) };
}
