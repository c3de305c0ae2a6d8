export const VERSION = "0.2.0";
/** Dates the manual pages and the files of a release, so that a build doesn't depend on its day. */
export const RELEASE_DATE = "2026-12-20";

/** Monitoring plugins take the only x.y.z here for classic's version, so ours is cut to two parts. */
export function banner(program: string): string {
  return `${program} 4.2.8p18-compatible (ntpbox ${VERSION.replace(/\.\d+$/, "")})`;
}
