import { EXIT, Failure } from "../../lib/base/failure.ts";
import { NTP_PORT } from "../../lib/base/net/address.ts";
import { parseHost, parseHostArgument } from "../../lib/base/net/host.ts";
import { toSeconds } from "../../lib/base/time/timestamp.ts";
import { banner } from "../../lib/base/version.ts";
import { type Adjust, chooseServer, offsetText, prepareToAdjust } from "../../lib/cli/adjust.ts";
import { defineCommand, type Invocation } from "../../lib/cli/command.ts";
import { signerFromOptions, withHostsFile } from "../../lib/cli/inputs.ts";
import { chosenFamily } from "../../lib/cli/options/common.ts";
import { isVote, type Vote } from "../../lib/protocol/ntp/selection.ts";
import { type Answer, describeSource, survey, type SurveyOptions, type Target } from "../../lib/protocol/ntp/survey.ts";
import { type Adjustment, requireSlewable } from "../../lib/sys/clock/set_clock.ts";
import { prepareToListen } from "../../lib/sys/network/group_udp.ts";
import { openNetwork } from "../../lib/sys/network/network.ts";
import { hearBroadcast } from "./broadcast.ts";
import { KodFile } from "./kod.ts";
import { prepareNts } from "./nts.ts";
import { definition } from "./options.ts";
import { Reporter } from "./reporter.ts";

type Sntp = Invocation<typeof definition.options>;

function adjustmentFor({ outcome }: Vote, { step, slew, steplimit }: Sntp["options"]): Adjustment {
  return !slew || (step && Math.abs(toSeconds(outcome.sample.offset)) * 1000 > steplimit) ? "step" : "slew";
}

/** Without `adjust`, a dry run. The clock comes before any printing, which a closed pipe would end. */
function correctClock(hosts: Answer[][], adjust: Adjust | undefined, reporter: Reporter, { options, log }: Sntp): void {
  const answers = hosts.flat();
  const chosen = chooseServer(answers, (message) => log.report("clock", "warning", message));
  const decision = chosen && { action: adjustmentFor(chosen, options), adjusted: false };
  try {
    if (chosen && decision && adjust) {
      adjust(decision.action, chosen);
      decision.adjusted = true;
    }
  } finally {
    for (const host of hosts) reporter.host(host, (vote) => vote === chosen ? decision : undefined);
  }
  if (!chosen) {
    const cause = answers.some(isVote) ? "no majority of the servers agree" : "no valid reply";
    throw new Failure(`${cause}, so the clock was left alone`);
  }
  if (!adjust) {
    if (decision!.action === "slew") requireSlewable(chosen.outcome.sample.offset);
    reporter.say(`would ${decision!.action} the clock by ${offsetText(chosen)} s, from ${describeSource(chosen)}`);
  }
}

function surveyOptionsOf({ options }: Sntp): SurveyOptions {
  return {
    version: options.ntpversion,
    timeoutMs: options.timeout * 1000,
    samples: options.samples,
    gapMs: options.gap,
    staggerMs: options.gap,
    interleave: options.xleave,
    maxDistance: options["max-distance"],
    family: chosenFamily(options),
    parallel: options.parallel,
  };
}

function targetsOf({ options, hosts }: Sntp): { servers: Target[]; broadcasts: Target[] } {
  const servers = [
    ...withHostsFile(hosts, options["hosts-file"]).map(parseHostArgument),
    ...options.concurrent.map((text) => ({ ...parseHost(text), concurrent: true })),
  ];
  const broadcasts = options.broadcast.map((text) => parseHost(text));
  if (servers.length + broadcasts.length === 0) throw new Failure("name at least one host (try --help)");
  if (options["nts-ca"] !== undefined && !options.nts) throw new Failure("--nts-ca needs --nts");
  if (options.nts && options.ntpversion !== 4) throw new Failure("--nts needs version 4");
  return { servers, broadcasts };
}

/** Prints each host's answers in its turn. */
async function report(hosts: readonly Promise<Answer[]>[], reporter: Reporter): Promise<number> {
  let valid = false;
  for (const host of hosts) {
    const answers = await host;
    reporter.host(answers);
    valid ||= answers.some(isVote);
  }
  return valid ? EXIT.success : EXIT.failure;
}

async function run(invocation: Sntp): Promise<number> {
  const { options, log } = invocation;
  const { servers, broadcasts } = targetsOf(invocation);
  const corrects = options.step || options.slew || options["dry-run"];
  const adjust = corrects && !options["dry-run"] ? prepareToAdjust("sntp", log) : undefined;
  const signer = await signerFromOptions(options, log);
  const kod = new KodFile(options.kod, log);
  const network = openNetwork(log, { localPort: options.usereservedport ? NTP_PORT : undefined });
  const listening = broadcasts.length > 0 ? { ...network, listenToGroup: prepareToListen() } : undefined;
  const ntsChoices = { roots: options["nts-ca"], timeoutSeconds: options.timeout, family: chosenFamily(options) };
  const secure = options.nts ? await prepareNts(network, ntsChoices) : undefined;
  invocation.confine();

  const reporter = new Reporter(options, broadcasts, log);
  if (!options.json) reporter.say(banner("sntp"));
  const firstVote = Promise.withResolvers<Answer[]>();
  const surveyOptions: SurveyOptions = {
    ...surveyOptionsOf(invocation),
    signer,
    secure,
    forbids: (target, endpoint) => kod.forbids(target, endpoint),
    onAnswer(answer) {
      kod.record(answer);
      if (isVote(answer)) firstVote.resolve([answer]);
    },
  };
  const heard = broadcasts.map((target) => hearBroadcast(target, listening!, surveyOptions));
  const hosts = [...survey(servers, network, surveyOptions), ...heard];
  reporter.showProgress(hosts);

  if (corrects) {
    correctClock(await Promise.all(hosts), adjust, reporter, invocation);
    return EXIT.success;
  }
  const endsEarly = !options.wait && await Promise.race([firstVote.promise, Promise.all(hosts).then(() => false)]);
  return await report(endsEarly ? [firstVote.promise] : hosts, reporter);
}

export const command = defineCommand(definition, run);
