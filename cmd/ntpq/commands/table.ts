/** Every command of ntpq. */
import { Language } from "../../../common/shell/language.ts";
import { ownCommands } from "../../../common/shell/own_commands.ts";
import { settingCommands } from "../../../common/shell/settings.ts";
import { billboardCommands } from "./billboards.ts";
import { clientCommands } from "./clients.ts";
import { configurationCommands } from "./configuration.ts";
import { listCommands } from "./lists.ts";
import { localCommands } from "./local.ts";
import { statisticsCommands } from "./statistics.ts";
import { variableCommands } from "./variables.ts";

export const NTPQ: Language = new Language("ntpq", [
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
