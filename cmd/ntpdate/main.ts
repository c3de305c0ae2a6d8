import { asFailure, EXIT, Failure } from "../../lib/failure.ts";
import { parseHost } from "../../lib/net/host.ts";
import { chosenFamily, fleetOptions } from "../../lib/options/common.ts";
import { describeMiss } from "../../lib/packet/query.ts";
import { type Answer, describeSource, survey } from "../../lib/packet/survey.ts";
import { bindSyslog } from "../../lib/sys/log_sinks.ts";
import { openNetwork } from "../../lib/sys/network.ts";
import { pid } from "../../lib/sys/process.ts";
import { print, printError } from "../../lib/sys/stdio.ts";
import { oneLine, signed } from "../../lib/text/printable.ts";
import { logDate } from "../../lib/time/calendar.ts";
import { toSeconds } from "../../lib/time/timestamp.ts";
import { banner } from "../../lib/version.ts";
import { chooseServer, offsetText, prepareToAdjust } from "../adjust.ts";
import { defineCommand, type Invocation } from "../command.ts";
import { signerFromOptions } from "../inputs.ts";
import { definition } from "./options.ts";

type Ntpdate = Invocation<typeof definition.options>;
type Say = (level: "notice" | "error", message: string) => void;

const STEP_THRESHOLD_SECONDS = 0.5;
const TRIES = 4;

/** An unsynchronized server gets its line too: checks look for "stratum 16". */
function serverLine({ endpoint, outcome }: Answer): string {
  if (!endpoint || !("sample" in outcome) || !outcome.sample) return "";
  const { stratum, offset, delay } = outcome.sample;
  const figures = `offset ${signed(toSeconds(offset), 6)}, delay ${toSeconds(delay).toFixed(5)}`;
  return `server ${endpoint.address}, stratum ${stratum || 16}, ${figures}\n`;
}

async function setDate({ options, operands, log, confine }: Ntpdate, say: Say): Promise<void> {
  if (operands.length === 0) throw new Failure("no servers can be used: name at least one (try --help)");
  // As in classic, every address is a server of its own.
  const targets = operands.map((text) => ({ ...parseHost(text), concurrent: true }));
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
  }))).flat();

  const chosen = chooseServer(answers, (message) => say("error", message));
  for (const answer of answers) {
    const { outcome, endpoint } = answer;
    if (looksOnly) print(serverLine(answer));
    // Cron mails whatever is printed, so a server that is merely down is no news while another serves.
    const quiet = outcome.kind === "unreachable" ? chosen : outcome.kind === "silence" && !outcome.dropped;
    if (outcome.kind === "sample" || quiet) continue;
    say("error", (endpoint ? `${describeSource(answer)}: ` : "") + describeMiss(outcome));
  }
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
