/** A row of chronyc's table of commands. */
import { Failure } from "../../lib/base/failure.ts";
import type { Session } from "./session.ts";

export interface ChronycCommand {
  takes?: string;
  help: string;
  /** `false` is a failure that has nothing more to say. */
  run(session: Session, words: readonly string[]): Promise<boolean | void>;
}

export type ChronycCommands = Readonly<Record<string, ChronycCommand>>;

export function numberIn(word: string, what: string): number {
  if (!/^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(word)) throw new Failure(`"${word}" is no ${what}`);
  return Number(word);
}
