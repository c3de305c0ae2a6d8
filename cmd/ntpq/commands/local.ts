/** Commands about ntpq itself, and `poll`. */
import { asFailure, Failure } from "../../../lib/base/failure.ts";
import { formatChannel, parseChannel, parseChannelNumber } from "../../../lib/base/log/channel.ts";
import { joinLines, signed } from "../../../lib/base/text/printable.ts";
import { toSeconds } from "../../../lib/base/time/timestamp.ts";
import { Mistake, type Report, said, wholeNumber } from "../../../lib/cli/shell/command.ts";
import type { QueryCommand, Session } from "../../../lib/cli/shell/session.ts";
import { describeMiss, query } from "../../../lib/protocol/ntp/query.ts";
import type { Sample } from "../../../lib/protocol/ntp/sample.ts";

const MAX_POLLS = 100;

async function poll(session: Session, [count = "1", verbose]: string[]): Promise<Report> {
  if (wholeNumber(count) > MAX_POLLS) throw new Mistake(`poll takes a count up to ${MAX_POLLS}`);
  const { settings, context } = session;
  const endpoints = [...session.endpoints];
  const signer = settings.alwaysAuthenticate ? await session.credentials.signer() : undefined;
  const samples: Sample[] = [];
  let failure: Failure | undefined;
  while (samples.length < +count && !failure) {
    const outcome = await query(endpoints[0], context.network, {
      version: 4,
      timeoutMs: settings.timeoutMs,
      samples: 1,
      maxDistance: Infinity,
      signer,
    });
    if (outcome.kind === "sample") samples.push(outcome.sample);
    else if (samples.length === 0 && endpoints.length > 1) endpoints.shift();
    else failure = new Failure(`${session.label}: ${describeMiss(outcome)}`);
  }
  const records = samples.map(({ offset, delay, rootDistance, packet: { stratum, leap } }) => ({
    offset_ms: toSeconds(offset) * 1000,
    delay_ms: toSeconds(delay) * 1000,
    root_distance_ms: toSeconds(rootDistance) * 1000,
    stratum,
    leap,
  }));
  const line = (record: typeof records[number]): string => {
    const figures = [
      `offset=${signed(record.offset_ms, 3)}`,
      `delay=${record.delay_ms.toFixed(3)}`,
      `stratum=${record.stratum}`,
    ];
    if (verbose) figures.push(`rootdist=${record.root_distance_ms.toFixed(3)}`, `leap=${record.leap}`);
    return session.serverPrefix + figures.join(", ");
  };
  return { text: () => joinLines(records.map(line)), json: () => records, failure };
}

function logging({ context: { log } }: Session, args: string[]): Report {
  try {
    if (args[0] !== "show" && args[0] !== "clear") {
      log.set(parseChannel(args.map((word) => /\s/.test(word) ? `"${word}"` : word).join(" ")));
      return said("", {});
    }
    const only = args.length > 1 ? parseChannelNumber(args.slice(1).join(" ")) : undefined;
    const channels = log.channels.filter(({ number }) => number === (only ?? number));
    if (args[0] === "clear") {
      for (const { number } of channels) log.clear(number);
      return said("", {});
    }
    const lines = channels.map(formatChannel);
    const none = only === undefined ? "no logging channels" : `no logging channel ${only}`;
    return said(lines.map((line) => `logging ${line}`).join("\n") || none, { channels: lines });
  } catch (error) {
    throw new Mistake(`logging ${asFailure(error).message}`);
  }
}

const outputMode = (name: string, help: string): QueryCommand => ({
  names: [name],
  help,
  run({ settings }) {
    settings.raw = name === "raw";
    return said(`Output set to ${name}`, { raw: settings.raw });
  },
});

export const localCommands: QueryCommand[] = [
  outputMode("raw", "Show variables as the daemon sends them"),
  outputMode("cooked", "Show variables tidied up, which is the default"),
  {
    names: ["units"],
    extension: true,
    help: "Turn the showing of units on or off",
    run({ settings }) {
      settings.units = !settings.units;
      return said("", { units: settings.units });
    },
  },
  {
    names: ["poll"],
    usage: "[COUNT] [verbose]",
    help: "Ask the host for the time, as a client does; figures are in milliseconds",
    run: poll,
  },
  {
    names: ["logging"],
    extension: true,
    usage: "show|clear|N [WORD...]",
    help: "Show or clear one logging channel or all, or set channel N as --log does",
    run: logging,
  },
];
