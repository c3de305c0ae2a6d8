/** A scripted daemon that answers mode 6. */
import { ntpTime, type Scripted, type ScriptOptions, startScripted } from "./scripted.ts";
import { timeReply, type TimeScript } from "./time_server.ts";

type Variables = Record<string, string | number | undefined>;

export interface ControlScript extends ScriptOptions, Pick<TimeScript, "key"> {
  status?: number;
  /** A variable that is given as undefined is one that it lacks. */
  system?: Variables;
  peers?: { id: number; status?: number; variables?: Variables }[];
  /** Answers first: with data, with an error code, or with undefined to leave it to the above. */
  intercept?(
    request: { opcode: number; association: number; data: string; bytes: Uint8Array },
  ): string | number | undefined;
}

const FRAGMENT_BYTES = 468;
const [BAD_OPCODE, BAD_ASSOCIATION, UNKNOWN_VARIABLE] = [3, 4, 5];

export const timestampText = (time: bigint): string =>
  `0x${time.toString(16).padStart(16, "0").replace(/.{8}/, "$&.")}`;

const SYSTEM: Variables = {
  version: '"ntpd 4.2.8p18"',
  leap: 0,
  stratum: 2,
  rootdelay: "0.050",
  rootdisp: "1.270",
  refid: "192.0.2.1",
  peer: 1,
  offset: "0.010057",
  sys_jitter: "0.015840",
};

/** As long as a real peer's, which takes two fragments. */
function peerVariables(id: number): Variables {
  const filter = " 0.07 0.05 0.06 0.07 0.06 0.05 0.06 0.05";
  const fixed =
    "srcport=123 dstadr=192.0.2.100 dstport=123 leap=0 stratum=1 precision=-26 rootdelay=0.000 rootdisp=0.000 " +
    "refid=GPS reach=0xff unreach=0 hmode=3 pmode=4 hpoll=6 ppoll=6 headway=0 flash=0x0 keyid=0 offset=-1.204 " +
    "delay=12.530 dispersion=1.211 jitter=0.731";
  return {
    srcadr: `192.0.2.${id % 256}`,
    ...Object.fromEntries(fixed.split(" ").map((pair) => pair.split("="))),
    reftime: timestampText(ntpTime(-3660)),
    rec: timestampText(ntpTime(-3600)),
    filtdelay: filter,
    filtoffset: filter,
    filtdisp: filter,
  };
}

export function numberedPeers(count: number): NonNullable<ControlScript["peers"]> {
  return Array.from({ length: count }, (_, index) => ({ id: index + 1 }));
}

function answer(
  script: ControlScript,
  opcode: number,
  association: number,
  data: string,
): [status: number, data: string] | number {
  const { status = 0x0615, peers = numberedPeers(1) } = script;
  const statusOf = (peer: typeof peers[number]): number => peer.status ?? (peer.id === 1 ? 0x961a : 0x9414);
  const word = (value: number): string => String.fromCharCode(value >> 8, value & 0xff);
  if (opcode === 1) return [status, peers.map((peer) => word(peer.id) + word(statusOf(peer))).join("")];
  if (opcode !== 2) return BAD_OPCODE;
  const peer = peers.find(({ id }) => id === association);
  if (association && !peer) return BAD_ASSOCIATION;
  const known = peer ? { ...peerVariables(peer.id), ...peer.variables } : { ...SYSTEM, ...script.system };
  const had = Object.keys(known).filter((name) => known[name] !== undefined);
  const names = data ? data.split(",").map((name) => name.trim()) : had;
  if (names.some((name) => !had.includes(name))) return UNKNOWN_VARIABLE;
  return [peer ? statusOf(peer) : status, names.map((name) => `${name}=${known[name]}`).join(", ") + "\r\n"];
}

function controlReply(bytes: Uint8Array, script: ControlScript): Uint8Array[] {
  const view = new DataView(bytes.buffer, bytes.byteOffset);
  const [opcode, association] = [bytes[1] & 0x1f, view.getUint16(6)];
  const data = String.fromCharCode(...bytes.subarray(12, 12 + view.getUint16(10)));
  const intercepted = script.intercept?.({ opcode, association, data, bytes });
  const result = typeof intercepted === "string"
    ? [0, intercepted] as const
    : intercepted ?? answer(script, opcode, association, data);
  const datagram = (bits: number, status: number, offset: number, part: string): Uint8Array => {
    const out = new Uint8Array(12 + Math.ceil(part.length / 4) * 4);
    out.set([bytes[0] & 0x3f, bits | opcode, bytes[2], bytes[3]]);
    [status, association, offset, part.length].forEach((field, index) =>
      new DataView(out.buffer).setUint16(4 + 2 * index, field)
    );
    for (let index = 0; index < part.length; index++) out[12 + index] = part.charCodeAt(index);
    return out;
  };
  if (typeof result === "number") return [datagram(0xc0, result << 8, 0, "")];
  const [status, text] = result;
  const count = Math.max(1, Math.ceil(text.length / FRAGMENT_BYTES));
  return Array.from({ length: count }, (_, index) => {
    const offset = index * FRAGMENT_BYTES;
    return datagram(index < count - 1 ? 0xa0 : 0x80, status, offset, text.slice(offset, offset + FRAGMENT_BYTES));
  });
}

/** It serves time too. The script is read at each request, so a test may change it as it goes. */
export function startControlServer(script: ControlScript = {}): Scripted {
  return startScripted(
    (bytes) => (bytes[0] & 7) === 6 ? controlReply(bytes, script) : [timeReply(bytes, { key: script.key })],
    script,
  );
}
