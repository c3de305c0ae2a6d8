/** NTS replies and key exchanges, from our ntpd and chronyd. A server keeps nothing about a client, so one request may be sent again. */
import { KEY_EXCHANGE_PORT } from "../../lib/protocol/nts/exchange.ts";
import { systemClock } from "../../lib/sys/clock/clock.ts";
import { KeyClient } from "../../lib/sys/tls/key_client.ts";
import { type Daemon, eventually, OWN_CLOCK, SERVER_DIRECTIVES, startChronyd, startOurNtpd } from "../lab/daemons.ts";
import { PLAIN_REQUEST } from "../lab/load.ts";
import { cpuSeconds, pin } from "../lab/usage.ts";
import { ROOT, run } from "../run.ts";
import { inTurn, printTable } from "./measure.ts";
import { roundOf, rowOf, thousands } from "./serving.ts";

const CHRONYD = { port: 2123, keyPort: 4461 };

const EXCHANGES = { clients: 4, each: 100 };

async function requestFor(client: KeyClient, port: number, roots: string): Promise<Uint8Array> {
  const endpoint = { address: "127.0.0.1", port };
  const answer = await client.exchange({
    mayBeBehind: false,
    name: "localhost",
    endpoint,
    roots,
    timeoutSeconds: 5,
    unixSeconds: systemClock.unixSeconds,
  });
  if ("kind" in answer) throw new Error(answer.reason);
  return answer.nts.protect(PLAIN_REQUEST);
}

async function exchangesPerCpuSecond({ pid }: Daemon, exchange: () => Promise<unknown>): Promise<number> {
  await pin(pid, "server");
  await pin(Deno.pid, "load");
  const before = cpuSeconds(pid);
  await Promise.all(Array.from({ length: EXCHANGES.clients }, async () => {
    for (let count = 0; count < EXCHANGES.each; count++) await exchange();
  }));
  return EXCHANGES.clients * EXCHANGES.each / (cpuSeconds(pid) - before);
}

export async function benchNts(): Promise<void> {
  console.error("Measuring NTS");
  await using cleanup = new AsyncDisposableStack();
  const folder = cleanup.adopt(await Deno.makeTempDir(), (path) => Deno.remove(path, { recursive: true }));
  await run(`${ROOT}/dist/bin/ntp-keygen`, ["--nts", "localhost"], { cwd: folder });
  const [cert, key, roots] = ["localhost.pem", "localhost.key", "nts-ca.pem"].map((name) => `${folder}/${name}`);
  const ours = cleanup.use(await startOurNtpd([...OWN_CLOCK, `nts enable cert ${cert} key ${key} cookie cookies`]));
  const lines = [
    `port ${CHRONYD.port}`,
    `ntsport ${CHRONYD.keyPort}`,
    `ntsservercert ${cert}`,
    `ntsserverkey ${key}`,
    "ntsprocesses 0",
  ];
  const theirs = cleanup.use(await startChronyd([...SERVER_DIRECTIVES, ...lines], CHRONYD.port));
  const clientWith = (curves?: string): KeyClient =>
    new KeyClient((seconds, action) => systemClock.after(seconds * 1000, action), { curves });
  // The curve is most of the work, and without a choice it is the one that this machine's openssl.cnf prefers.
  const [client, usualClient] = [clientWith("X25519"), clientWith()];
  const servers = [{ daemon: ours, port: 123, keyPort: KEY_EXCHANGE_PORT }, { daemon: theirs, ...CHRONYD }]
    .map((server) => ({ ...server, exchange: (by = client) => requestFor(by, server.keyPort, roots) }));
  const replies = await inTurn(servers.map(({ daemon, port, exchange }) => async () => {
    const request = (await eventually("its keys", exchange)).toHex();
    return (await roundOf(daemon, { port, request })).perCpuSecond;
  }));
  const exchangesBy = (by: KeyClient): Promise<number[][]> =>
    inTurn(servers.map(({ daemon, exchange }) => () => exchangesPerCpuSecond(daemon, () => exchange(by))));
  printTable("NTS", ["Figure", "ntpbox", "chronyd", "Ours over chronyd's"], [
    rowOf("Replies for a second of CPU", replies, thousands),
    rowOf("Key exchanges for a second of CPU, with X25519", await exchangesBy(client), thousands),
    rowOf("The same with this machine's first curve", await exchangesBy(usualClient), thousands),
  ]);
  await pin(Deno.pid, "any");
}
