/** The parts of a world that a simulation has no use for, and files that live in memory. */
import { Failure } from "../../lib/base/failure.ts";
import { utf8 } from "../../lib/base/text/bytes.ts";
import type { Files, World } from "../../lib/daemon/world/world.ts";

export function memoryFiles(contents: Map<string, string>): Files {
  return {
    read: (path) => contents.has(path) ? utf8(contents.get(path)!) : undefined,
    replace: (path, text) => contents.set(path, text),
    setAside(path) {
      contents.set(`${path}.damaged`, contents.get(path)!);
      contents.delete(path);
      return `${path}.damaged`;
    },
    openToAppend: (path) => ({ write: (text) => contents.set(path, (contents.get(path) ?? "") + text), close() {} }),
  };
}

function lacking(): never {
  throw new Failure("a simulation has no such device");
}

export const BARE_WORLD = {
  processor: "simulated",
  system: "simulated",
  precision: -25,
  pid: 1,
  resolve: (name, _, done) => done(new Failure(`${name}: Name or service not known`)),
  exchangeKeys: (_, done) => done({ kind: "unusable", reason: "a simulation has no TLS" }),
  send: () => "a simulation has no groups",
  localAddresses: () => [],
  routeTo: () => undefined,
  devices: {
    openSharedMemory: lacking,
    openClockSocket: lacking,
    openPulses: lacking,
    openPtpClock: lacking,
    openSerial: lacking,
    openStream: lacking,
    hasDevice: () => false,
  },
} satisfies Partial<World>;
