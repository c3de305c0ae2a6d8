/** Every command of ntpdc. */
import { Language } from "../../lib/cli/shell/language.ts";
import { ownCommands } from "../../lib/cli/shell/own_commands.ts";
import type { Session } from "../../lib/cli/shell/session.ts";
import { settingCommands } from "../../lib/cli/shell/settings.ts";
import { changeCommands } from "./changes.ts";
import { listCommands } from "./lists.ts";
import { peerCommands } from "./peers.ts";
import { statisticsCommands } from "./statistics.ts";

const SETTINGS = ["timeout", "delay", "hostnames", "debug", "keyid", "keytype"];

export const NTPDC: Language<Session> = new Language("ntpdc", [
  ...peerCommands,
  ...statisticsCommands,
  ...listCommands,
  ...changeCommands,
  ...settingCommands.filter(({ names: [name] }) => SETTINGS.includes(name)),
  ...ownCommands("ntpdc"),
], true);
