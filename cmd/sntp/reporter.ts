/** Tells the user what each host said. */
import type { Logger } from "../../lib/base/log/logger.ts";
import { describeMiss } from "../../lib/protocol/ntp/query.ts";
import { isVote, type Vote } from "../../lib/protocol/ntp/selection.ts";
import { type Answer, describeSource, type Target } from "../../lib/protocol/ntp/survey.ts";
import { print } from "../../lib/sys/process/stdio.ts";
import { Progress } from "../../lib/sys/terminal/progress.ts";
import { type Authentication, type Decision, jsonRecord, textLine } from "./render.ts";

export class Reporter {
  #progress = new Progress();

  constructor(
    private options: { json: boolean; timeout: number; nts: boolean; authentication?: number },
    private broadcasts: readonly Target[],
    private log: Logger,
  ) {}

  get #authentication(): Authentication {
    if (this.options.nts) return "nts";
    return this.options.authentication === undefined ? "none" : "key";
  }

  /** Until the last has answered. */
  showProgress(hosts: readonly Promise<unknown>[]): void {
    let answered = 0;
    const count = (): void => {
      if (++answered < hosts.length) this.#progress.show(`${answered} of ${hosts.length} hosts`);
      else this.#progress.clear();
    };
    for (const host of hosts) host.then(count, count);
  }

  /** With JSON, standard output holds records alone. */
  say(line: string): void {
    if (this.options.json) return this.log.report("general", "info", line);
    print(line + "\n");
    this.log.record("general", "info", line);
  }

  vote(vote: Vote, decision?: Decision): void {
    if (!this.options.json) return this.say(textLine(vote));
    print(jsonRecord(vote, this.#authentication, decision));
    this.log.record("general", "info", textLine(vote));
  }

  host(answers: readonly Answer[], decisionOn: (vote: Vote) => Decision | undefined = () => undefined): void {
    this.#progress.clear();
    for (const answer of answers) {
      if (isVote(answer)) this.vote(answer, decisionOn(answer));
      // A dual-stack name on a network without IPv6 is no news.
      else if (answer.outcome.kind !== "unreachable" || !answers.some(isVote)) this.#miss(answer);
    }
  }

  #miss(answer: Answer): void {
    const { outcome, target, endpoint } = answer;
    if (outcome.kind === "sample") return;
    const source = describeSource(answer);
    if (outcome.kind === "silence" || (outcome.kind === "unreachable" && !this.options.json && !this.options.nts)) {
      const cast = this.broadcasts.includes(target) ? "BCST" : "UCST";
      this.say(`${source} no ${cast} response after ${this.options.timeout} seconds`);
    }
    if (outcome.kind === "silence" && !outcome.dropped && !outcome.keyId) return;
    this.log.report("net", "warning", (endpoint ? `${source}: ` : "") + describeMiss(outcome));
  }
}
