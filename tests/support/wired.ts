/** The daemon's core with keys and NTS, synchronized in the simulator, and a way to hand it datagrams. */
import { createHash } from "node:crypto";
import { concat } from "../../lib/base/text/bytes.ts";
import { NtsSession } from "../../lib/protocol/nts/session.ts";
import { Siv } from "../../lib/protocol/nts/siv.ts";
import { aesOf } from "../../lib/sys/tls/aes.ts";
import { OpenSsl } from "../../lib/sys/tls/openssl.ts";
import { OWN_ADDRESS, Simulation } from "../../tools/simulation/simulation.ts";
import { servers } from "./simulated.ts";

export const siv = new Siv(aesOf(new OpenSsl()));
export const STRANGER = "198.51.100.7";
const SECRET = "simulated";

export function wired(lines = [], differences = {}) {
  const replies = [];
  const simulation = new Simulation({
    length: 120,
    servers: servers(3),
    files: { keys: `1 MD5 ${SECRET}\n2 MD5 ${SECRET}2\n`, ...differences.moreFiles },
    lines: ["keys keys", "trustedkey 1 2", "controlkey 1", "saveconfigdir saved", ...lines],
    ...differences,
    setup: { siv, reply: (_, bytes) => replies.push(bytes.slice()), ...differences.setup },
  });
  simulation.run();
  /** Gives the replies. */
  const deliver = (bytes, delivery = {}) => {
    const reply = simulation.hosts[0].serve(
      bytes,
      { from: STRANGER, to: OWN_ADDRESS, ...delivery },
      (later) => replies.push(later),
    );
    if (reply) replies.push(reply);
    return replies.splice(0);
  };
  /** Gives the replies that come meanwhile. */
  const wait = (seconds) => (simulation.runOn(seconds), replies.splice(0));
  return Object.assign(simulation, { deliver, wait });
}

export function signed(bytes, id = 1) {
  const digest = createHash("md5").update(id === 1 ? SECRET : SECRET + id).update(bytes).digest();
  return concat(bytes, Uint8Array.of(0, 0, 0, id), digest);
}

/** Padded for a MAC. */
export function mode6(opcode, text = "", association = 0, sequence = 1) {
  const data = new TextEncoder().encode(text);
  const bytes = new Uint8Array(12 + data.length + 7 & ~7);
  bytes.set([0x16, opcode, 0, sequence, 0, 0, association >> 8, association, 0, 0, data.length >> 8, data.length]);
  bytes.set(data, 12);
  return bytes;
}

export const textOf = (replies) =>
  replies.map((each) => new TextDecoder().decode(each.subarray(12, 12 + (each[10] << 8 | each[11])))).join("");

/** A client that has just exchanged keys with that daemon. */
export function ntsClientOf({ daemon }) {
  const random = (bytes) => crypto.getRandomValues(bytes);
  const keys = { toServer: random(new Uint8Array(32)), toClient: random(new Uint8Array(32)) };
  return new NtsSession({ siv, random, keys, cookies: daemon.nts.grant(keys).cookies, unixSeconds: () => 0 });
}
