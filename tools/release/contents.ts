/** What each form of a release is made from. */
import { RELEASE_DATE } from "../../lib/base/version.ts";

export interface Contents {
  binary: Uint8Array;
  /** The manual pages, completions and licences, by their paths in an archive. */
  texts: ReadonlyMap<string, string>;
}

export const RELEASE_SECONDS = Date.parse(RELEASE_DATE) / 1000;
