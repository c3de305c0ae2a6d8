/** Asks the kernel how it would send to an address. Nothing is sent there. */
import { addressBytes, familyOf, NTP_PORT } from "../../base/net/address.ts";
import { viewOf } from "../../base/text/bytes.ts";
import type { Route } from "../../daemon/world/world.ts";
import { NONBLOCK_CLOEXEC } from "../libc.ts";
import { ADDRESS_FAMILY, AF_NETLINK, SOCK_DGRAM, SOCK_RAW } from "./sockaddr.ts";
import type { SocketCalls } from "./socket_calls.ts";

/** rtnetlink(7). A reply's type is its request's less 2, unless it is an error. */
const REQUEST = { link: 18, route: 26 };
const NLM_F_REQUEST = 1;
const HEADER_BYTES = 16;
const RTMSG_BYTES = 12;
const IFINFOMSG = { bytes: 16, index: 4, flags: 8 };
const ATTRIBUTE = { headBytes: 4, destination: 1, link: 4, gateway: 5 };
const IFF_RUNNING = 0x40;

/** The reply's body. The kernel answers before the sending returns. */
function ask(calls: SocketCalls, fd: number, type: number, body: Uint8Array): Uint8Array | undefined {
  const request = new Uint8Array(HEADER_BYTES + body.length);
  viewOf(request).setUint32(0, request.length, true);
  viewOf(request).setUint16(4, type, true);
  viewOf(request).setUint16(6, NLM_F_REQUEST, true);
  request.set(body, HEADER_BYTES);
  const reply = calls.send(fd, request) ? calls.receive(fd) : undefined;
  return reply && viewOf(reply).getUint16(4, true) === type - 2 ? reply.subarray(HEADER_BYTES) : undefined;
}

function attributesOf(bytes: Uint8Array): Map<number, Uint8Array> {
  const attributes = new Map<number, Uint8Array>();
  for (let at = 0; at + ATTRIBUTE.headBytes <= bytes.length;) {
    const length = Math.max(ATTRIBUTE.headBytes, viewOf(bytes).getUint16(at, true));
    attributes.set(viewOf(bytes).getUint16(at + 2, true), bytes.subarray(at + ATTRIBUTE.headBytes, at + length));
    at += length + 3 & ~3;
  }
  return attributes;
}

function routeQuestion(address: string): Uint8Array {
  const bytes = addressBytes(address)!;
  const message = new Uint8Array(RTMSG_BYTES).fill(ADDRESS_FAMILY[familyOf(address)], 0, 1).fill(
    8 * bytes.length,
    1,
    2,
  );
  return Uint8Array.of(...message, ATTRIBUTE.headBytes + bytes.length, 0, ATTRIBUTE.destination, 0, ...bytes);
}

/** Empty where netlink is forbidden. */
function via(calls: SocketCalls, fd: number, address: string): string {
  const route = ask(calls, fd, REQUEST.route, routeQuestion(address));
  const attributes = route && attributesOf(route.subarray(RTMSG_BYTES));
  const index = attributes?.get(ATTRIBUTE.link);
  if (!index) return "";
  const question = new Uint8Array(IFINFOMSG.bytes);
  question.set(index, IFINFOMSG.index);
  const link = ask(calls, fd, REQUEST.link, question);
  const hasCarrier = link !== undefined && (viewOf(link).getUint32(IFINFOMSG.flags, true) & IFF_RUNNING) !== 0;
  return `${index.toHex()} ${hasCarrier} ${attributes!.get(ATTRIBUTE.gateway)?.toHex()}`;
}

function sourceFor(calls: SocketCalls, address: string): string | undefined {
  const fd = calls.libc.socket(ADDRESS_FAMILY[familyOf(address)], SOCK_DGRAM | NONBLOCK_CLOEXEC, 0);
  if (fd < 0) return undefined;
  const source = calls.attach("connect", fd, { address, port: NTP_PORT }) ? calls.localAddress(fd) : undefined;
  calls.libc.close(fd);
  return source;
}

export function bindRoutes(calls: SocketCalls): (address: string) => Route | undefined {
  const netlink = calls.libc.socket(AF_NETLINK, SOCK_RAW | NONBLOCK_CLOEXEC, 0);
  return (address) => {
    const source = sourceFor(calls, address);
    return source === undefined ? undefined : { source, via: via(calls, netlink, address) };
  };
}
