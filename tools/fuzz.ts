/** deno task fuzz [CASES] [WORD]: runs the property tests, or those in files whose path holds WORD, from a new seed. */
import { ROOT, sourceFiles, tool } from "./run.ts";

await tool("fuzz", async () => {
  const [cases = "1000000", word = ""] = Deno.args;
  if (!/^[1-9]\d*$/.test(cases)) throw new Error("usage: deno task fuzz [CASES] [WORD]");
  const hasProperties = (path: string): boolean => /^ *property\(/m.test(Deno.readTextFileSync(`${ROOT}/${path}`));
  const files = sourceFiles().filter((path) => path.endsWith("_test.ts") && path.includes(word) && hasProperties(path));
  if (files.length === 0) throw new Error("no test file matches");
  const args = ["test", "-A", "--no-check", "--parallel", "--filter", "property:", ...files];
  return (await new Deno.Command(Deno.execPath(), { args, cwd: ROOT, env: { FUZZ_RUNS: cases } }).spawn().status).code;
});
