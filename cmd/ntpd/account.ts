/** The user that the daemon becomes. */
import { dirname } from "npm:deno-std@1.4.0/path/posix/dirname.js";
import { Failure, orFailure } from "../../lib/base/failure.ts";
import type { Config } from "../../lib/daemon/config/config.ts";
import { entryAt } from "../../lib/sys/files/files.ts";
import type { Account, Identity } from "../../lib/sys/process/identity.ts";

/** Debian's, and most others'. */
const CHRONYD_USERS = ["_chrony", "chrony"];
const CHRONYD_FOLDER = "/var/lib/chrony";

/** A distribution builds that user into chronyd, so its file names none. It is known by owning the drift file's folder. */
export function chronydsUser({ dialect, paths: { driftfile } }: Config, identity: Identity): string | undefined {
  if (dialect !== "chrony.conf") return undefined;
  const folder = orFailure(() => entryAt(driftfile === undefined ? CHRONYD_FOLDER : dirname(driftfile)));
  return CHRONYD_USERS.find((name) => {
    const account = orFailure(() => identity.findAccount(name));
    return !(account instanceof Failure) && !(folder instanceof Failure) && account.uid === folder?.uid;
  });
}

/** Call it during setup. Undefined if it stays who it is. */
export function accountFor(config: Config, identity: Identity): Account | undefined {
  const user = config.user ?? (identity.isRoot ? chronydsUser(config, identity) : undefined);
  return user === undefined ? undefined : identity.findAccount(user);
}
