export const VERSION = "0.1.0";

/** Monitoring plugins take the only x.y.z here for classic's version, so ours is cut to two parts. */
export function banner(program: string): string {
  return `${program} 4.2.8p18-compatible (ntpbox ${VERSION.replace(/\.\d+$/, "")})`;
}
