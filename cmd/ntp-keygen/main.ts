import { EXIT, Failure } from "../../lib/failure.ts";
import { createKeyFile, relink } from "../../lib/sys/key_store.ts";
import { hostname } from "../../lib/sys/process.ts";
import { printError } from "../../lib/sys/stdio.ts";
import { joinLines } from "../../lib/text/printable.ts";
import { ctime } from "../../lib/time/calendar.ts";
import { UNIX_EPOCH_SECONDS } from "../../lib/time/timestamp.ts";
import { defineCommand } from "../command.ts";
import { definition } from "./options.ts";

/** Bytes outside the alphabet are thrown away, not folded into it, so that every character is equally likely. */
function textSecret(): string {
  let secret = "";
  while (secret.length < 20) {
    secret += String.fromCharCode(...crypto.getRandomValues(new Uint8Array(64))).replace(/[^!"$-~]/g, "");
  }
  return secret.slice(0, 20);
}

function keyLine(id: number): string {
  const [type, secret] = id <= 10
    ? ["MD5", textSecret()]
    : ["SHA1", crypto.getRandomValues(new Uint8Array(20)).toHex()];
  return `${String(id).padStart(2)} ${type} ${secret}  # ${type} key`;
}

export const command = defineCommand(definition, ({ options, confine }) => {
  if (!options.md5key) throw new Failure("give -M to make symmetric keys");
  const now = new Date();
  const name = `ntpkey_MD5key_${hostname()}.${(Math.floor(+now / 1000) + UNIX_EPOCH_SECONDS) % 2 ** 32}`;
  confine();
  const keys = Array.from({ length: 20 }, (_, index) => keyLine(index + 1));
  createKeyFile(name, joinLines([`# ${name}`, `# ${ctime(now)}`, "", ...keys]));
  const backup = relink("ntp.keys", name);
  if (backup) printError(`Kept the old ntp.keys as ${backup}\n`);
  printError(`Generating new md5 file and link\nntp.keys->${name}\n`);
  return EXIT.success;
});
