/** What a running process has used, from /proc. */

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
