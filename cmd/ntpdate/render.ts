/** What `-q` and `-d` print for a server, in classic's forms. An unsynchronized one is shown too, as stratum 16. */
import type { Endpoint } from "../../lib/base/net/address.ts";
import { joinLines, signed } from "../../lib/base/text/printable.ts";
import { describeTimestamp } from "../../lib/base/time/calendar.ts";
import { toSeconds } from "../../lib/base/time/timestamp.ts";
import { MAX_STRATUM, type Packet, UNSYNCHRONIZED_STRATUM } from "../../lib/protocol/ntp/packet.ts";
import type { History } from "../../lib/protocol/ntp/query.ts";
import type { Sample } from "../../lib/protocol/ntp/sample.ts";

const FILTER_PLACES = 8;

const stratumOf = ({ packet }: Sample): number => packet.stratum || UNSYNCHRONIZED_STRATUM;
const offsetOf = ({ offset }: Sample): string => signed(toSeconds(offset), 6);
const delayOf = ({ delay }: Sample): string => toSeconds(delay).toFixed(5);

export function serverLine({ address }: Endpoint, sample: Sample): string {
  return `server ${address}, stratum ${stratumOf(sample)}, offset ${offsetOf(sample)}, delay ${delayOf(sample)}\n`;
}

function refidText({ stratum, referenceId }: Packet): string {
  if (stratum > 1 && stratum <= MAX_STRATUM) return Array.from(referenceId, (byte) => byte.charCodeAt(0)).join(".");
  return referenceId.split("\0")[0].replace(/[^ -~]/g, ".");
}

function filterLines(label: string, cells: readonly string[]): string[] {
  const places = Array.from(
    { length: FILTER_PLACES },
    (_, index) => ` ${(cells[index] ?? "----").slice(0, 10).padEnd(10)}`,
  );
  return [label.padEnd(14) + places.slice(0, 4).join(""), " ".repeat(14) + places.slice(4).join("")];
}

/** How far the other samples lie from the best, with half the weight for each step down in quality. */
function dispersionSeconds(best: Sample, samples: readonly Sample[]): number {
  const others = samples.filter((sample) => sample !== best).sort((a, b) => Number(a.delay - b.delay));
  const distances = others.map(({ offset }) => Math.abs(toSeconds(offset) - toSeconds(best.offset)));
  return distances.reduce((sum, distance, index) => sum + distance / 2 ** (index + 1), 0);
}

/** The timestamps are named as classic names them: "originate" is the server's time, and "transmit" is ours. */
export function serverBlock(endpoint: Endpoint, sample: Sample, history: History, withFilter: boolean): string {
  const { packet } = sample;
  const samples = history.samples.length > 0 ? history.samples : [sample];
  const leap = packet.leap.toString(2).padStart(2, "0");
  const [rootDelay, rootDispersion] = [packet.rootDelay, packet.rootDispersion].map((each) =>
    toSeconds(each).toFixed(6)
  );
  const filter = [
    ...filterLines("filter delay:", samples.map(delayOf)),
    ...filterLines("filter offset:", samples.map(offsetOf)),
  ];
  return joinLines([
    `server ${endpoint.address}, port ${endpoint.port}`,
    `stratum ${stratumOf(sample)}, precision ${packet.precision}, leap ${leap}, trust 000`,
    `refid [${refidText(packet)}], root delay ${rootDelay}, root dispersion ${rootDispersion}`,
    ...history.sent === samples.length ? [] : [`transmitted ${history.sent}, in filter ${samples.length}`],
    `reference time:      ${describeTimestamp(packet.reference)}`,
    `originate timestamp: ${describeTimestamp(packet.transmit)}`,
    `transmit timestamp:  ${describeTimestamp(sample.sentAt)}`,
    ...withFilter ? filter : [],
    `delay ${delayOf(sample)}, dispersion ${dispersionSeconds(sample, samples).toFixed(5)}, offset ${offsetOf(sample)}`,
    "",
  ]);
}
