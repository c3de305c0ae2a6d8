/** A client's TLS over the runtime's sockets, which every system has. */
import { Failure, orFailure } from "../../base/failure.ts";
import { systemCause } from "../errors.ts";
import { CLOSED, type Tls } from "./tls.ts";

const CHUNK = 4096;

function asBroken(error: unknown): never {
  throw new Failure(systemCause(error));
}

async function flush(tls: Tls, socket: Deno.Conn): Promise<void> {
  let pending = tls.takeOutput();
  while (pending.length > 0) pending = pending.subarray(await socket.write(pending).catch(asBroken));
}

/** Carries bytes both ways until the step gives something. */
export async function carry<T>(tls: Tls, socket: Deno.Conn, step: () => T | false | undefined): Promise<T> {
  const chunk = new Uint8Array(CHUNK);
  while (true) {
    const result = orFailure(step);
    // After a failure, that is the alert that tells the server why.
    await flush(tls, socket).catch((cause) => Promise.reject(result instanceof Failure ? result : cause));
    if (result instanceof Failure) throw result;
    if (result) return result;
    const count = await socket.read(chunk).catch(asBroken);
    if (count === null) throw new Failure(CLOSED);
    tls.feed(chunk.subarray(0, count));
  }
}

/** Closing it ends whatever is waiting on it. */
export function closeSocket(socket: Deno.Conn | undefined): void {
  try {
    socket?.close();
  } catch {
    // It was closed when its time ran out.
  }
}
