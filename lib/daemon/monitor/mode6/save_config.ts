/** The configuration as text, for `saveconfig` and `--saveconfigquit`. */
import { asFailure } from "../../../base/failure.ts";
import { inFolder } from "../../../base/path.ts";
import { joinLines } from "../../../base/text/printable.ts";
import { DAY_SECONDS } from "../../../base/time/timestamp.ts";
import type { Answer } from "../../../protocol/mode6/answers.ts";
import { setVariable } from "../../config/config.ts";
import { revised } from "../../config/revision.ts";
import type { Monitored } from "./monitored.ts";
import { said } from "./table.ts";

export function configurationText(lines: readonly string[], madeBy: string): string {
  return joinLines([`# Saved by ${madeBy}`, ...lines]);
}

/** A few of `strftime`'s fields, in UTC. */
function withDate(pattern: string, unixSeconds: number): string {
  const [Y, m, d, H, M, S] = new Date(unixSeconds * 1000).toISOString().split(/\D/);
  const dayOfYear = String(Math.floor((unixSeconds - Date.parse(Y) / 1000) / DAY_SECONDS) + 1);
  const fields: Record<string, string> = {
    Y,
    m,
    d,
    H,
    M,
    S,
    F: `${Y}-${m}-${d}`,
    y: Y.slice(2),
    j: dayOfYear.padStart(3, "0"),
  };
  return pattern.replace(/%([YmdHMSFyj])/g, (_, letter) => fields[letter]);
}

export function saveConfig(daemon: Monitored, pattern: string, sender: string): Answer {
  const { world } = daemon;
  const { config, clock } = daemon.snapshot();
  const folder = config.paths.saveconfigdir;
  if (folder === undefined) return said("saveconfig prohibited, no saveconfigdir configured");
  const name = withDate(pattern, clock.unixSecondsAt(world.read()));
  if (!/^\w[\w.+-]{0,127}$/.test(name)) {
    return said("saveconfig takes a plain file name, without a folder; of a date it knows %Y %y %m %d %j %F %H %M %S");
  }
  try {
    world.files.replace(
      inFolder(folder, name),
      configurationText(config.lines, `ntpq from ${sender}`),
      0o600,
    );
  } catch (error) {
    return said(`Unable to save configuration to file '${name}': ${asFailure(error).message}`);
  }
  daemon.configure(
    revised(config, (draft) => setVariable(draft, { name: "savedconfig", value: name, isDefault: false })),
  );
  world.log("general", "notice", `${sender} has saved the configuration as ${name}`);
  return said(`Configuration saved to '${name}'`);
}
