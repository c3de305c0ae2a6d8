import { DIST } from "../build.ts";
import { PACKAGE_ROOT } from "../lab/packages.ts";

export type Tool = "ntpq" | "sntp" | "ntp-wait";

const NTPSEC_PATHS: Record<Tool, string> = { "ntpq": "bin/ntpq", "sntp": "bin/ntpdig", "ntp-wait": "sbin/ntpwait" };

export const ours = (tool: Tool): string[] => [`${DIST}/bin/${tool}`];
export const ntpsec = (tool: Tool): string[] => ["python3", `${PACKAGE_ROOT}/usr/${NTPSEC_PATHS[tool]}`];

/** `folder` holds classic's programs, or is the tree in which they were built. */
export function classic(tool: Tool, folder?: string): string[] | undefined {
  const isFile = (path: string): boolean => {
    try {
      return Deno.statSync(path).isFile;
    } catch {
      return false;
    }
  };
  const path = folder && [`${folder}/${tool}`, `${folder}/${tool}/${tool}`].find(isFile);
  return path ? [path] : undefined;
}
