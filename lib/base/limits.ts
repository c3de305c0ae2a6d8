/** Every bound on what a file or a server can make us do. docs/reference/security.md lists them. */
export const LIMITS = {
  fileBytes: 16 * 1024 * 1024,
  lines: 1_000_000,
  lineLength: 8192,
  hosts: 100_000,
  addressesPerName: 16,
  fragments: 256,
  replyBytes: 65_535 + 468,
  associations: 2048,
  mruEntries: 2_000_000,
  /** How long one ntpq command may keep asking. */
  commandSeconds: 600,
  /** Replies in a row that may fail to lengthen the list of clients. */
  mruStalls: 64,
  derDepth: 32,
  derivationRounds: 2_000_000,
  /** One PEM block, decoded. */
  pemBytes: 65_536,
  /** Any number in a key that is read from a file. */
  keyBits: 8192,
  /** The daemon's associations, its `restrict` lines, and the most that `mru` may ask for. */
  sources: 1000,
  restrictions: 100_000,
  clients: 16_000_000,
  /** How deep ntp.conf's files may include one another, and how many they may be. */
  includeDepth: 8,
  configFiles: 256,
  /** To the NTS key exchange. */
  connections: 512,
  connectionsOfOneAddress: 64,
  connectionSeconds: 5,
} as const;
