/** A real terminal, by tmux. */
import { eventually } from "../../tools/lab/daemons.ts";
import { exec, scratch } from "./binary.ts";

/** Runs a shell command line, and then shows its exit status as "[exit N]". */
export async function openTerminal(commandLine, { columns = 100, rows = 30 } = {}) {
  const folder = scratch();
  const tmux = async (...args) => {
    const { code, stdout, stderr } = await exec("tmux", [
      "-u",
      "-f",
      "/dev/null",
      "-S",
      `${folder.path}/socket`,
      ...args,
    ], {
      env: { LC_ALL: "C.UTF-8", SHELL: "/bin/sh" },
    });
    if (code !== 0) throw new Error(`tmux: ${stderr}`);
    return stdout;
  };
  const script =
    `trap : INT; ${commandLine}; printf '[exit %s]\\n%s\\n' $? "$(stty -a | grep -ow -e '-\\?echo' -e '-\\?icanon' | xargs)"; exec sleep 120`;
  await tmux("new-session", "-d", "-x", String(columns), "-y", String(rows), "-c", folder.path, script);
  const screen = (...flags) => tmux("capture-pane", "-p", ...flags);
  return {
    screen,
    type: (text) => tmux("send-keys", "-l", "--", text),
    press: (...keys) => tmux("send-keys", ...keys),
    resize: (width, height) => tmux("resize-window", "-x", String(width), "-y", String(height)),
    /** Gives the screen once it matches. */
    shows: (pattern) =>
      eventually(`${pattern} on the screen`, async () => {
        const text = await screen();
        if (!pattern.test(text)) throw new Error(`\n${text}`);
        return text;
      }, 20),
    async [Symbol.asyncDispose]() {
      await tmux("kill-server");
      folder[Symbol.dispose]();
    },
  };
}
