/** How this process was started. */
import { nodeProcess } from "./process.ts";

/** Reading `process.argv0` loads the Node.js layer, which costs 30 ms. */
function calledAs(): string {
  try {
    return Deno.readTextFileSync("/proc/self/cmdline").split("\0")[0];
  } catch {
    return nodeProcess().argv0;
  }
}

export function currentCall(): { argv0: string; args: string[] } {
  return { argv0: calledAs(), args: Deno.args };
}

/** The offline build passes `argv[0]` along with the rest. */
export function offlineCall(): { argv0: string; args: string[] } {
  const [argv0 = "", ...args] = Deno.args;
  // The real one aborts the process where /proc is missing, and the Node.js layer calls it as it loads.
  Object.assign(Deno, { execPath: () => argv0 });
  return { argv0, args };
}

/** Under `deno run`, the executable is Deno itself, and a link to it would be no ntpbox. */
export function isRunByDeno(): boolean {
  return !Deno.build.standalone && Deno.mainModule.endsWith("/main.ts");
}
