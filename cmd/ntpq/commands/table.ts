/** Every command of ntpq. */
import { Language } from "../../../lib/cli/shell/language.ts";
import { ownCommands } from "../../../lib/cli/shell/own_commands.ts";
import type { Session } from "../../../lib/cli/shell/session.ts";
import { settingCommands } from "../../../lib/cli/shell/settings.ts";
import { billboardCommands } from "./billboards.ts";
import { clientCommands } from "./clients.ts";
import { configurationCommands } from "./configuration.ts";
import { listCommands } from "./lists.ts";
import { localCommands } from "./local.ts";
import { statisticsCommands } from "./statistics.ts";
import { variableCommands } from "./variables.ts";

export const NTPQ: Language<Session> = new Language("ntpq", [
  ...billboardCommands,
  ...variableCommands,
  ...statisticsCommands,
  ...clientCommands,
  ...listCommands,
  ...configurationCommands,
  ...settingCommands,
  ...localCommands,
  ...ownCommands("ntpq"),
]);
