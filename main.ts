/** ntpbox: becomes the command that it is called as, or that its first argument names. */
import { BOX_NAME, COMMANDS, SPELLINGS } from "./cmd/commands.ts";
import { choose } from "./lib/cli/dispatch.ts";
import { runProgram } from "./lib/cli/program.ts";
import { currentCall } from "./lib/sys/process/launch.ts";
import { forgetRuntimeVariables } from "./lib/sys/process/runtime_doors.ts";

forgetRuntimeVariables();
const { name = BOX_NAME, call } = choose(SPELLINGS, currentCall());
const { rights, load } = COMMANDS[name];
const { command } = await load();
await runProgram(command, call, { rights, form: "source" });
