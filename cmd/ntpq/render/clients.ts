import { hex } from "../../../lib/base/text/bytes.ts";
import { joinLines } from "../../../lib/base/text/printable.ts";
import { between, type Timestamp, toSeconds } from "../../../lib/base/time/timestamp.ts";
import { hostText, RULE, type Style } from "../../../lib/cli/shell/style.ts";
import { averageInterval, type ListedClient } from "../../../lib/protocol/mode6/mru_page.ts";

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

const right = (value: number | string = "-", width: number): string => String(value).padStart(width);

function treatment(restrictions: number, { kod, limited }: RateFlags): string {
  if (restrictions & kod) return "K";
  return restrictions & limited ? "L" : ".";
}

function line(client: ListedClient, { now, rateFlags, style }: Context): string {
  const { restrictions, mode = "-", version = "-" } = client;
  const rounded = (seconds?: number): string => right(seconds === undefined ? seconds : Math.trunc(seconds + 0.5), 6);
  const flags = restrictions === undefined
    ? "   - -"
    : `${right(hex(restrictions), 4)} ${treatment(restrictions, rateFlags)}`;
  return `${rounded(toSeconds(between(client.last, now)))} ${rounded(averageInterval(client))} ${flags} ` +
    `${mode} ${version} ${right(client.count, 6)} ${right(client.port, 5)} ${hostText(client.address, style)}`;
}

export function clientTable(clients: readonly ListedClient[], context: Context): string {
  let text = joinLines(["lstint avgint rstr r m v  count rport remote address", RULE]);
  for (let start = 0; start < clients.length; start += BATCH) {
    text += joinLines(clients.slice(start, start + BATCH).map((client) => line(client, context)));
  }
  return text;
}

export function clientRecord(client: ListedClient, { now, rateFlags, style }: Context): unknown {
  const { restrictions } = client;
  const average = averageInterval(client);
  const has = (flag: number): boolean | null => restrictions === undefined ? null : Boolean(restrictions & flag);
  return {
    address: client.address,
    name: style.names?.get(client.address) ?? null,
    port: client.port ?? null,
    last_interval_seconds: +toSeconds(between(client.last, now)).toFixed(6),
    average_interval_seconds: average === undefined ? null : +average.toFixed(6),
    count: client.count,
    mode: client.mode ?? null,
    version: client.version ?? null,
    restrictions: restrictions ?? null,
    limited: has(rateFlags.limited),
    kod: has(rateFlags.kod),
    score: client.score ?? null,
    dropped: client.dropped ?? null,
  };
}
