/** Ways into the runtime that ntpbox has no use for (docs/reference/security.md#the-runtimes-doors). */
import { bind, isMacos } from "../libc.ts";

/** The runtime takes orders from these: to load code, open sockets, write files or seed its random numbers. */
export const RUNTIME_VARIABLE_PREFIXES = [
  "COMPLETE=",
  "DENO_",
  "ICU_",
  "JSR_",
  "NODE_",
  "NPM_",
  "npm_",
  "OTEL_",
  "RUST_",
  "SIMDUTF_",
  "SQLITE_",
  "SSLKEYLOGFILE=",
  "TOKIO_",
];

const SIGUSR1 = isMacos ? 30 : 10;
const SIG_IGN = 1n;

/**
 * SIGUSR1 makes Deno open its debugger, to any local user. Deno installs that handler half a second after it starts,
 * but only if it has never handled the signal. So have it do so now, and then ignore the signal behind its back.
 */
export function ignoreDebuggerSignal(): void {
  const libc = bind({ signal: { parameters: ["i32", "usize"], result: "usize" } });
  if (!libc) return;
  const listener = (): void => {};
  Deno.addSignalListener("SIGUSR1", listener);
  Deno.removeSignalListener("SIGUSR1", listener);
  libc.signal(SIGUSR1, SIG_IGN);
}

/** For the variables that the runtime reads only when it needs them. The offline build hides them before it starts. */
export function forgetRuntimeVariables(): void {
  for (const name of Object.keys(Deno.env.toObject())) {
    if (RUNTIME_VARIABLE_PREFIXES.some((prefix) => `${name}=`.startsWith(prefix))) Deno.env.delete(name);
  }
}
