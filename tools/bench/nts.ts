/** NTS replies, from our ntpd and chronyd. A server keeps nothing about a client, so one request may be sent again. */
import { KEY_EXCHANGE_PORT } from "../../lib/protocol/nts/exchange.ts";
import { systemClock } from "../../lib/sys/clock/clock.ts";
import { KeyClient } from "../../lib/sys/tls/key_client.ts";
import { eventually, OWN_CLOCK, SERVER_DIRECTIVES, startChronyd, startOurNtpd } from "../lab/daemons.ts";
import { PLAIN_REQUEST } from "../lab/load.ts";
import { ROOT, run } from "../run.ts";
import { printTable } from "./measure.ts";
import { ratesOf, thousands } from "./serving.ts";

const CHRONYD = { port: 2123, keyPort: 4461 };

async function requestFor(port: number, roots: string): Promise<Uint8Array> {
  const client = new KeyClient((seconds, action) => systemClock.after(seconds * 1000, action));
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
  const rates = await ratesOf([
    [ours, 123, await eventually("our keys", () => requestFor(KEY_EXCHANGE_PORT, roots))],
    [theirs, CHRONYD.port, await eventually("chronyd's keys", () => requestFor(CHRONYD.keyPort, roots))],
  ]);
  const ratio = (rates[0].perCpuSecond / rates[1].perCpuSecond).toFixed(2);
  printTable("NTS", ["Figure", "ntpbox", "chronyd", "Ratio"], [[
    "Replies for a second of CPU",
    ...rates.map(thousands),
    ratio,
  ]]);
}
