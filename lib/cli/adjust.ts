/** What sntp and ntpdate share: choosing a server, and changing the clock on the record. */
import { passes } from "../base/log/channel.ts";
import type { Logger } from "../base/log/logger.ts";
import { signed } from "../base/text/printable.ts";
import { toSeconds } from "../base/time/timestamp.ts";
import { select, type Vote } from "../protocol/ntp/selection.ts";
import { type Answer, describeSource } from "../protocol/ntp/survey.ts";
import { type Adjustment, bindClockSetter } from "../sys/clock/set_clock.ts";
import { bindSyslog } from "../sys/files/log_sinks.ts";

export type Adjust = (how: Adjustment, by: Vote) => void;

export function offsetText({ outcome }: Vote): string {
  return signed(toSeconds(outcome.sample.offset), 6);
}

/** Call it during setup. Changes go to syslog where there is one, unless a channel already takes them there. */
export function prepareToAdjust(program: string, log: Logger): Adjust {
  const setter = bindClockSetter();
  const covered = log.channels.some((each) => each.destination.kind === "syslog" && passes(each, "clock", "notice"));
  if (!covered && bindSyslog(program)) {
    log.add({ kind: "syslog", facility: "daemon" }, { clock: "notice" });
  }
  return (how, vote) => {
    setter[how](vote.outcome.sample.offset);
    const verb = how === "step" ? "stepped" : "slewing";
    log.write("clock", "notice", `${verb} the clock by ${offsetText(vote)} s, from ${describeSource(vote)}`);
  };
}

/** The best server of the majority. Those outside it are named. */
export function chooseServer(answers: readonly Answer[], warn: (message: string) => void): Vote | undefined {
  const { chosen, outvoted } = select(answers);
  for (const vote of outvoted) {
    const standing = chosen ? "disagrees with the majority" : "is in no majority";
    warn(
      `${describeSource(vote)}: not used: its offset of ${offsetText(vote)} s ${standing}`,
    );
  }
  return chosen;
}
