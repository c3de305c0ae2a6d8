/** Keeps sntp away from servers that have refused it. */
import { asFailure } from "../../lib/failure.ts";
import type { Logger } from "../../lib/log/logger.ts";
import { kodLine, kodName, parseKodFile } from "../../lib/packet/kod_file.ts";
import { isDenial } from "../../lib/packet/query.ts";
import type { SurveyOptions } from "../../lib/packet/survey.ts";
import { openSharedFile } from "../../lib/sys/shared_file.ts";
import { continuation, textLines } from "../../lib/text/lines.ts";
import { DEFAULT_KOD_FILE } from "./options.ts";

/** Trouble with the file is reported, and never stands between the user and the time. */
export function openKodFile(named: string | undefined, log: Logger): Pick<SurveyOptions, "forbids" | "onAnswer"> {
  const path = named ?? DEFAULT_KOD_FILE;
  const warn = (message: string): void => log.report("general", "warning", message);
  const orWarn = <T>(work: () => T): T | undefined => {
    try {
      return work();
    } catch (error) {
      warn(`KoD file ${asFailure(error).message}`);
    }
  };
  return orWarn(() => {
    const file = openSharedFile(path);
    if (!file) {
      return named ? void warn(`${path}: no such KoD file; create it empty to have refusals recorded`) : undefined;
    }
    const { codes, badLines } = parseKodFile(textLines(file.read(), path));
    if (badLines.length > 0) {
      warn(`${badLines[0].place}: not "TIME CODE HOST"; ignoring ${badLines.length} such line(s)`);
    }
    return {
      forbids({ name }, { address }) {
        const code = codes.get(address) ?? codes.get(kodName(name));
        return code && `prior KoD (${code}), skipping; remove its line from ${path} to ask again`;
      },
      onAnswer({ endpoint, outcome }) {
        if (!endpoint || outcome.kind !== "kiss" || !isDenial(outcome.code)) return;
        const line = kodLine(Math.floor(Date.now() / 1000), outcome.code, endpoint.address);
        orWarn(() =>
          file.append((existing) => {
            const known = parseKodFile(textLines(existing, path)).codes.has(endpoint.address);
            return known ? new Uint8Array() : continuation(existing, line);
          })
        );
      },
    } satisfies Pick<SurveyOptions, "forbids" | "onAnswer">;
  }) ?? {};
}
