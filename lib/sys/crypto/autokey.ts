/** All of Autokey that needs large numbers. The daemon loads it only for a file that says `crypto`. */
import type { AutokeyHost } from "../../protocol/autokey/autokey_host.ts";
import type { KeyFiles } from "../../protocol/autokey/credentials.ts";
import { loadHost } from "../../protocol/autokey/host.ts";
import { loadPrimitives } from "./node_crypto.ts";

/** Call it during setup. A string says why the files cannot be used. */
export function openAutokey(files: KeyFiles): Promise<AutokeyHost | string> {
  return loadHost(files, loadPrimitives());
}
