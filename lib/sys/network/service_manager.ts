/** Tells systemd how the service is doing, as `sd_notify` does. */
import { utf8 } from "../../base/text/bytes.ts";
import { NONBLOCK_CLOEXEC } from "../libc.ts";
import { variable } from "../process/process.ts";
import { AF_UNIX, encodeUnixSockaddr, SOCK_DGRAM } from "./sockaddr.ts";
import type { SocketCalls } from "./socket_calls.ts";

/** Call it during setup, and outside any jail. Where nobody is listening, what it returns does nothing. */
export function connectToServiceManager(calls: SocketCalls): (...assignments: string[]) => void {
  const path = variable("NOTIFY_SOCKET");
  const address = path && encodeUnixSockaddr(path);
  if (!address) return () => {};
  const fd = calls.libc.socket(AF_UNIX, SOCK_DGRAM | NONBLOCK_CLOEXEC, 0);
  calls.libc.connect(fd, address, address.length);
  return (...assignments) => calls.send(fd, utf8(assignments.join("\n")));
}
