import { asFailure, EXIT, Failure } from "../../lib/base/failure.ts";
import { parseHostArgument } from "../../lib/base/net/host.ts";
import { oneLine } from "../../lib/base/text/printable.ts";
import { logDate } from "../../lib/base/time/calendar.ts";
import { toSeconds } from "../../lib/base/time/timestamp.ts";
import { banner } from "../../lib/base/version.ts";
import { chooseServer, offsetText, prepareToAdjust } from "../../lib/cli/adjust.ts";
import { defineCommand, type Invocation } from "../../lib/cli/command.ts";
import { signerFromOptions } from "../../lib/cli/inputs.ts";
import { chosenFamily, fleetOptions } from "../../lib/cli/options/common.ts";
import { describeMiss } from "../../lib/protocol/ntp/query.ts";
import { bestOf } from "../../lib/protocol/ntp/sample.ts";
import { isVote, sampleOfVote, type Vote } from "../../lib/protocol/ntp/selection.ts";
import { type Answer, describeSource, survey } from "../../lib/protocol/ntp/survey.ts";
import { bindSyslog } from "../../lib/sys/files/log_sinks.ts";
import { openNetwork } from "../../lib/sys/network/network.ts";
import { pid } from "../../lib/sys/process/process.ts";
import { print, printError } from "../../lib/sys/process/stdio.ts";
import { classicRejectReason } from "./checks.ts";
import { definition } from "./options.ts";
import { serverBlock, serverLine } from "./render.ts";

type Ntpdate = Invocation<typeof definition.options>;
type Say = (level: "notice" | "error", message: string) => void;

const STEP_THRESHOLD_SECONDS = 0.5;
const TRIES = 4;

function showServers(answers: readonly Answer[], { options, settings }: Ntpdate): void {
  // Classic takes four samples by default, so its block lacks the filter only after -p 1.
  const withFilter = options.samples > 1 || !settings.some(({ name }) => name === "samples");
  if (options.debug > 0) print("\n");
  for (const { endpoint, outcome } of answers) {
    if (!endpoint || !("sample" in outcome) || !outcome.sample) continue;
    const { sample, history } = outcome;
    print(options.debug > 0 ? serverBlock(endpoint, sample, history!, withFilter) : serverLine(endpoint, sample));
  }
}

function reportMisses(answers: readonly Answer[], anotherServes: boolean, say: Say): void {
  for (const answer of answers) {
    const { outcome, endpoint } = answer;
    // Cron mails whatever is printed, so a server that is merely down is no news while another serves.
    const isMereSilence = outcome.kind === "silence" && !outcome.dropped && (anotherServes || !outcome.keyId);
    const quiet = outcome.kind === "unreachable" ? anotherServes : isMereSilence;
    if (outcome.kind === "sample" || quiet) continue;
    say("error", (endpoint ? `${describeSource(answer)}: ` : "") + describeMiss(outcome));
  }
}

function bestOfAny(answers: readonly Answer[]): Vote | undefined {
  const votes = answers.filter(isVote);
  return votes.length > 0 ? bestOf(votes, sampleOfVote) : undefined;
}

async function setDate(invocation: Ntpdate, say: Say): Promise<void> {
  const { options, hosts, log, confine } = invocation;
  if (hosts.length === 0) throw new Failure("no servers can be used: name at least one (try --help)");
  // As in classic, every address is a server of its own.
  const targets = hosts.map((host) => ({ ...parseHostArgument(host), concurrent: true }));
  const looksOnly = options.query || options.debug > 0;
  const adjust = looksOnly ? undefined : prepareToAdjust("ntpdate", log);
  const signer = await signerFromOptions(options, log);
  const network = openNetwork(log);
  confine();

  if (options.verbose || options.debug > 0) say("notice", banner("ntpdate"));
  const timeoutMs = (options.timeout || 1) * 1000;
  const answers = (await Promise.all(survey(targets, network, {
    version: options.ntpversion,
    timeoutMs,
    gapMs: timeoutMs,
    samples: options.samples,
    tries: options.query ? 1 : TRIES,
    family: chosenFamily(options),
    parallel: fleetOptions.parallel.default,
    signer,
    maxDistance: options["max-distance"],
    reasonToReject: classicRejectReason,
  }))).flat();

  const agreed = chooseServer(answers, (message) => say("error", message));
  // Only setting the clock takes a majority.
  const chosen = agreed ?? (looksOnly ? bestOfAny(answers) : undefined);
  if (looksOnly) showServers(answers, invocation);
  reportMisses(answers, chosen !== undefined, say);
  if (!chosen) throw new Failure("no server suitable for synchronization found");

  const large = Math.abs(toSeconds(chosen.outcome.sample.offset)) >= STEP_THRESHOLD_SECONDS;
  const steps = options.step || (large && !options.slew);
  adjust?.(steps ? "step" : "slew", chosen);
  say("notice", `${steps ? "step" : "adjust"} time server ${chosen.endpoint.address} offset ${offsetText(chosen)} sec`);
}

/** Classic stamps every message, errors too, and `-s` sends them all to syslog instead. */
export const command = defineCommand(definition, async (invocation) => {
  const { options, log } = invocation;
  if (options.debug > 0) log.debugLevel = options.debug;
  // Without a syslog the lines are printed after all, so that they aren't lost.
  const toSyslog = options.syslog && bindSyslog("ntpdate");
  if (toSyslog) log.add({ kind: "syslog", facility: "daemon" }, { general: "notice" });
  const say: Say = (level, message) => {
    log.record("general", level, message);
    const write = level === "error" ? printError : print;
    if (!toSyslog) write(`${logDate(new Date())} ntpdate[${pid}]: ${oneLine(message)}\n`);
  };
  try {
    await setDate(invocation, say);
    return EXIT.success;
  } catch (error) {
    say("error", asFailure(error).message);
    return EXIT.failure;
  }
});
