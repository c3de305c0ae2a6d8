import { EXIT, Failure } from "../../lib/failure.ts";
import { parseHost } from "../../lib/net/host.ts";
import { chosenFamily, fleetOptions } from "../../lib/options/common.ts";
import { describeMiss } from "../../lib/packet/query.ts";
import { isVote, type Vote } from "../../lib/packet/selection.ts";
import { describeSource, survey } from "../../lib/packet/survey.ts";
import { bindSyslog } from "../../lib/sys/log_sinks.ts";
import { openNetwork } from "../../lib/sys/network.ts";
import { pid } from "../../lib/sys/process.ts";
import { print, printError } from "../../lib/sys/stdio.ts";
import { oneLine } from "../../lib/text/printable.ts";
import { logDate } from "../../lib/time/calendar.ts";
import { toSeconds } from "../../lib/time/timestamp.ts";
import { banner } from "../../lib/version.ts";
import { chooseServer, offsetText, prepareToAdjust } from "../adjust.ts";
import { defineCommand } from "../command.ts";
import { signerFromOptions } from "../inputs.ts";
import { definition } from "./options.ts";

const STEP_THRESHOLD_SECONDS = 0.5;

function serverLine(vote: Vote): string {
  const { stratum, delay } = vote.outcome.sample;
  const figures = `offset ${offsetText(vote)}, delay ${toSeconds(delay).toFixed(5)}`;
  return `server ${vote.endpoint.address}, stratum ${stratum}, ${figures}\n`;
}

export const command = defineCommand(definition, async ({ options, operands, log, confine }) => {
  if (operands.length === 0) throw new Failure("no servers can be used: name at least one (try --help)");
  // As in classic, every address is a server of its own.
  const targets = operands.map((text) => ({ ...parseHost(text), concurrent: true }));
  if (options.debug > 0) log.debugLevel = options.debug;
  // Without a syslog the lines are printed after all, so that they aren't lost.
  const toSyslog = options.syslog && bindSyslog("ntpdate");
  if (toSyslog) {
    log.add({ kind: "syslog", facility: "daemon" }, { general: "notice", net: "warning", clock: "warning" });
  }
  const looksOnly = options.query || options.debug > 0;
  const adjust = looksOnly ? undefined : prepareToAdjust("ntpdate", log);
  const signer = await signerFromOptions(options, log);
  const network = openNetwork(log);
  confine();

  const say = (level: "notice" | "error", message: string): void => {
    log.record("general", level, message);
    const write = level === "error" ? printError : print;
    if (!toSyslog) write(`${logDate(new Date())} ntpdate[${pid}]: ${oneLine(message)}\n`);
  };
  if (options.verbose || options.debug > 0) say("notice", banner("ntpdate"));
  const answers = (await Promise.all(survey(targets, network, {
    version: options.ntpversion,
    timeoutMs: options.timeout * 1000,
    samples: options.samples,
    family: chosenFamily(options),
    parallel: fleetOptions.parallel.default,
    signer,
  }))).flat();

  const chosen = chooseServer(answers, log);
  for (const answer of answers) {
    const { outcome, endpoint } = answer;
    if (isVote(answer) && looksOnly) print(serverLine(answer));
    // Cron mails whatever is printed, so a server that is merely down is no news while another serves.
    const quiet = outcome.kind === "unreachable" ? chosen : outcome.kind === "silence" && !outcome.dropped;
    if (outcome.kind === "sample" || quiet) continue;
    say("error", (endpoint ? `${describeSource(answer)}: ` : "") + describeMiss(outcome));
  }
  if (!chosen) return say("error", "no server suitable for synchronization found"), EXIT.failure;

  const large = Math.abs(toSeconds(chosen.outcome.sample.offset)) >= STEP_THRESHOLD_SECONDS;
  const steps = options.step || (large && !options.slew);
  adjust?.(steps ? "step" : "slew", chosen);
  say("notice", `${steps ? "step" : "adjust"} time server ${chosen.endpoint.address} offset ${offsetText(chosen)} sec`);
  return EXIT.success;
});
