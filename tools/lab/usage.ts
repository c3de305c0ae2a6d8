/** What a running process has used, from /proc. */
import { run } from "../run.ts";

/** Of all its threads that are still running, to the nanosecond. */
export function cpuSeconds(pid: number): number {
  const ofThread = ({ name }: Deno.DirEntry): number =>
    parseInt(Deno.readTextFileSync(`/proc/${pid}/task/${name}/schedstat`)) / 1e9;
  return [...Deno.readDirSync(`/proc/${pid}/task`)].map(ofThread).reduce((sum, seconds) => sum + seconds);
}

export function statusField(pid: number, name: string): string {
  return new RegExp(`^${name}:\\s*(.*)$`, "m").exec(Deno.readTextFileSync(`/proc/${pid}/status`))![1];
}

export const residentMegabytes = (pid: number, field = "VmRSS"): number =>
  parseInt(statusField(pid, field)) * 1024 / 1e6;

export const descriptorCount = (pid: number): number => [...Deno.readDirSync(`/proc/${pid}/fd`)].length;

/** Keeps a server and its load on a core each, since the cost of waking depends on where the two happen to run. */
export async function pin(pid: number, role: "server" | "load" | "any"): Promise<void> {
  const all = statusField(1, "Cpus_allowed_list");
  const cores = all.match(/\d+/g)!;
  await run("taskset", ["-acp", { server: cores[0], load: cores.at(-1)!, any: all }[role], String(pid)]);
}
