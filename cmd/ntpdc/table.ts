/** Every command of ntpdc. */
import { Language } from "../../common/shell/language.ts";
import { ownCommands } from "../../common/shell/own_commands.ts";
import { settingCommands } from "../../common/shell/settings.ts";
import { changeCommands } from "./changes.ts";
import { listCommands } from "./lists.ts";
import { peerCommands } from "./peers.ts";
import { statisticsCommands } from "./statistics.ts";

const SETTINGS = ["timeout", "delay", "hostnames", "debug", "keyid", "keytype"];

export const NTPDC: Language = new Language("ntpdc", [
  ...peerCommands,
  ...statisticsCommands,
  ...listCommands,
  ...changeCommands,
  ...settingCommands.filter(({ names: [name] }) => SETTINGS.includes(name)),
  ...ownCommands("ntpdc"),
], true);
