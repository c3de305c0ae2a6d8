/** Reasons that our daemon gives for a source, and that the status also reads out of other daemons' flags. */
export const REASON = {
  used: "used",
  systemPeer: "used, as the system peer",
  excess: "there are enough nearer sources",
  contradicted: "the majority of the sources contradicts it",
  noselect: "it is marked noselect",
  silentClock: "the clock has given no sample",
  unsynchronized: "the server is not synchronized",
} as const;
