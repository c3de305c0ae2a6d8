/** Namespaces in which port 123 is free, no packet leaves, and the real clock cannot be set. */
import { run } from "../run.ts";
import { fetchPackages, packageEnvironment } from "./packages.ts";

const MARK = "NTPBOX_ISOLATED";

/** With a PID namespace nothing outlives the command, but some containers don't allow one. */
const UNSHARE_FLAGS = [["-rnmi", "--pid", "--fork", "--kill-child", "--mount-proc"], ["-rnmi"]];

export const isIsolated: boolean = Deno.env.get(MARK) === "1";

export type Isolate = (program: string, args: string[], options?: Deno.CommandOptions) => Deno.Command;

/** Throws, with the reason, where the packages or the namespaces are not to be had. */
export async function prepareIsolation(packages: readonly string[]): Promise<Isolate> {
  await fetchPackages(packages);
  const env = { ...packageEnvironment(), [MARK]: "1" };
  // The shell stays as the first process, to reap orphans and to take the namespace with it.
  const inside = ["sh", "-c", 'ip link set lo up && "$@"; exit $?', "sh"];
  let refusal: unknown;
  for (const flags of UNSHARE_FLAGS) {
    try {
      await run("unshare", [...flags, ...inside, "true"], { env });
      return (program, args, options) =>
        new Deno.Command("unshare", {
          ...options,
          args: [...flags, ...inside, program, ...args],
          env: { ...env, ...options?.env },
        });
    } catch (error) {
      refusal = error;
    }
  }
  throw refusal;
}
