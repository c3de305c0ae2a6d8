import type { Client } from "../../../lib/control/mru_page.ts";
import { hex } from "../../../lib/text/bytes.ts";
import { joinLines } from "../../../lib/text/printable.ts";
import { between, type Timestamp, toSeconds } from "../../../lib/time/timestamp.ts";
import { hostText, RULE, type Style } from "./style.ts";

/** The bits of `restrictions` that say how this daemon treated a client's last packet. */
export interface RateFlags {
  limited: number;
  kod: number;
}

interface Context {
  now: Timestamp;
  rateFlags: RateFlags;
  style: Style;
}

/** Lines are joined as they are made, so that their pieces don't all have to stay in memory. */
const BATCH = 256;

export function averageInterval({ first, last, count }: Client): number {
  return toSeconds(between(first, last)) / Math.max(1, count);
}

const right = (value: number, width: number): string => String(value).padStart(width);

function treatment(restrictions: number, { kod, limited }: RateFlags): string {
  if (restrictions & kod) return "K";
  return restrictions & limited ? "L" : ".";
}

function line(client: Client, { now, rateFlags, style }: Context): string {
  const { restrictions } = client;
  const rounded = (seconds: number): string => right(Math.trunc(seconds + 0.5), 6);
  return `${rounded(toSeconds(between(client.last, now)))} ${rounded(averageInterval(client))} ` +
    `${hex(restrictions).padStart(4)} ${treatment(restrictions, rateFlags)} ${client.mode} ${client.version} ${
      right(client.count, 6)
    } ` +
    `${right(client.port, 5)} ${hostText(client.address, style)}`;
}

export function clientTable(clients: readonly Client[], context: Context): string {
  let text = joinLines(["lstint avgint rstr r m v  count rport remote address", RULE]);
  for (let start = 0; start < clients.length; start += BATCH) {
    text += joinLines(clients.slice(start, start + BATCH).map((client) => line(client, context)));
  }
  return text;
}

export function clientRecord(client: Client, { now, rateFlags, style }: Context): unknown {
  return {
    address: client.address,
    name: style.names?.get(client.address) ?? null,
    port: client.port,
    last_interval_seconds: +toSeconds(between(client.last, now)).toFixed(6),
    average_interval_seconds: +averageInterval(client).toFixed(6),
    count: client.count,
    mode: client.mode,
    version: client.version,
    restrictions: client.restrictions,
    limited: Boolean(client.restrictions & rateFlags.limited),
    kod: Boolean(client.restrictions & rateFlags.kod),
    score: client.score ?? null,
    dropped: client.dropped ?? null,
  };
}
