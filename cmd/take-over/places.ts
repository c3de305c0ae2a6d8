/** Where the package ntpbox-daemon keeps things. deploy/daemon has the same paths. */
export const OWN = {
  folder: "/etc/ntpbox",
  configuration: "/etc/ntpbox/ntp.conf",
  state: "/var/lib/ntpbox",
  drift: "/var/lib/ntpbox/ntp.drift",
  cookies: "/var/lib/ntpbox/nts-keys",
  logs: "/var/log/ntpbox",
  dhcp: "/run/ntpbox-dhcp",
  example: "/usr/share/ntpbox/ntp.conf",
} as const;

/** A file that is to be made. */
export interface NewFile {
  path: string;
  content: Uint8Array;
  isSecret: boolean;
}

/** The host, by its own paths. All but `read` give undefined for what isn't there. */
export interface HostFiles {
  read(path: string): Uint8Array;
  namesIn(path: string): string[] | undefined;
  /** It follows links. */
  entry(path: string): { changedMs: number; isSecret: boolean } | undefined;
  linkTarget(path: string): string | undefined;
}
