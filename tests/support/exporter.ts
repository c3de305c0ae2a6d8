import { eventually } from "../../tools/lab/daemons.ts";
import { launch } from "./binary.ts";

export async function startExporter(...hosts) {
  const { child, seen, done } = launch("ntpq", ["--prometheus", "--listen", "127.0.0.1:0", ...hosts], {
    timeoutMs: 300_000,
  });
  const [url] = await eventually("the exporter", () => /http:\S+/.exec(seen.stderr));
  return {
    url,
    pid: child.pid,
    async [Symbol.asyncDispose]() {
      child.kill();
      await done;
    },
  };
}
