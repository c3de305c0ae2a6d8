/** The server's end of the key exchange. Connections are limited in number and time, and none ever blocks. */
import { asFailure } from "../../base/failure.ts";
import { LIMITS } from "../../base/limits.ts";
import { canonicalAddress, type Family, WILDCARD } from "../../base/net/address.ts";
import type { NtsService } from "../../daemon/nts_service.ts";
import type { After } from "../../daemon/world/kernel_clock.ts";
import { answerKeyRequest, BAD_REQUEST, decodeRecords, deriveKeys } from "../../protocol/nts/records.ts";
import { attempt, systemCause } from "../errors.ts";
import { closeSocket, TlsConnection } from "./connection.ts";
import type { Credentials } from "./credentials.ts";

/** For want of descriptors or memory, `accept` fails again at once. Any other failure is one client's. */
const SHORTAGE = /Too many open files|No buffer space|Cannot allocate/;
const REST_SECONDS = 1;

const addressOf = ({ hostname }: Deno.NetAddr): string => canonicalAddress(hostname.replace(/^::ffff:(?=\d+\.)/, ""))!;

/** Call it during setup. IPv6's wildcard takes in IPv4's, unless the system keeps the two apart. */
export function listenForKeyRequests(port: number, family?: Family): Deno.TcpListener[] {
  const listen = (which: Family): Deno.TcpListener =>
    attempt(`cannot listen for NTS on TCP port ${port}`, () => Deno.listen({ hostname: WILDCARD[which], port }));
  if (family) return [listen(family)];
  const listeners = ([6, 4] as const).flatMap((which) => {
    try {
      return [listen(which)];
    } catch (error) {
      asFailure(error);
      return [];
    }
  });
  return listeners.length > 0 ? listeners : [listen(4)];
}

export class KeyServer {
  /** Each with its client's address, oldest first. */
  #sockets = new Map<Deno.Conn, string>();

  constructor(private service: NtsService, private credentials: Credentials, private after: After) {}

  async serve(listener: Deno.TcpListener): Promise<never> {
    while (true) {
      const socket = await listener.accept().catch(systemCause);
      if (typeof socket !== "string") this.#take(socket);
      else if (SHORTAGE.test(socket)) await new Promise<void>((resolve) => this.after(REST_SECONDS, resolve));
    }
  }

  #take(socket: Deno.TcpConn): void {
    if (this.#admit(socket)) this.#attend(socket);
    else closeSocket(socket);
  }

  /** A newcomer pushes out the oldest, so that idle connections cannot keep a quick client out. */
  #admit(socket: Deno.TcpConn): boolean {
    const from = addressOf(socket.remoteAddr);
    if (!this.service.welcomes(from, addressOf(socket.localAddr))) return false;
    const all = [...this.#sockets.keys()];
    const own = all.filter((each) => this.#sockets.get(each) === from);
    if (own.length >= LIMITS.connectionsOfOneAddress) this.#drop(own[0]);
    else if (all.length >= LIMITS.connections) this.#drop(all[0]);
    this.#sockets.set(socket, from);
    return true;
  }

  #drop(socket: Deno.Conn): void {
    this.#sockets.delete(socket);
    closeSocket(socket);
  }

  async #attend(socket: Deno.Conn): Promise<void> {
    const start = performance.now();
    const from = this.#sockets.get(socket)!;
    using tls = new TlsConnection(this.credentials.openssl, this.credentials.context(), socket);
    let outcome: "nossl" | "bad" | "good" = "nossl";
    let cause: string | undefined;
    const cancel = this.after(LIMITS.connectionSeconds, () => {
      // A request that never ends is a bad one (RFC 8915, section 4.1.3).
      if (outcome === "bad") tls.write(BAD_REQUEST).catch(asFailure);
      this.after(0, () => this.#drop(socket));
    });
    try {
      await tls.accept();
      outcome = "bad";
      await tls.write(answerKeyRequest(await tls.read(decodeRecords), () => {
        outcome = "good";
        return this.service.grant(deriveKeys(tls.exportKey));
      }));
      await tls.sayGoodbye();
    } catch (error) {
      cause = asFailure(error).message;
      if (outcome === "bad") await tls.write(BAD_REQUEST).catch(asFailure);
    }
    cancel();
    this.#drop(socket);
    this.service.record({
      from,
      outcome,
      cause,
      seconds: (performance.now() - start) / 1000,
      busySeconds: tls.busyMs / 1000,
    });
  }
}
