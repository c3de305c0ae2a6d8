import { Failure } from "../../lib/base/failure.ts";
import { type Command, defineCommand } from "../../lib/cli/command.ts";
import { dashed } from "../../lib/cli/options/table.ts";
import { autokeyOptions, definition, type Keygen } from "./options.ts";
import { checkFile, convertFile, makeSymmetricKeys } from "./symmetric.ts";

/** Options that mean nothing without one of these others. Passing over them would make the wrong kind of key. */
const COMPANIONS: Record<string, readonly ("md5key" | "convert" | "check" | "nts")[]> = {
  "key-type": ["md5key"],
  "count": ["md5key"],
  "format": ["md5key", "convert", "check", "nts"],
  "from": ["convert"],
};

/** These also name a file of symmetric keys. */
const NAMING_OPTIONS = ["subject-name", "ident"];

async function run(invocation: Keygen): Promise<number> {
  const { options, settings, log } = invocation;
  if (invocation.operands.length > 0 && !options.nts) throw new Failure("takes options only (try --help)");
  const typed = new Set(settings.filter(({ place }) => !place).map(({ name }) => name));
  for (const [name, others] of Object.entries(COMPANIONS)) {
    if (!typed.has(name) || others.some((other) => options[other])) continue;
    throw new Failure(
      `--${name} needs ${others.map((other) => other === "md5key" ? "-M" : dashed(other)).join(" or ")}`,
    );
  }
  if (options.nts) return await (await import("./nts.ts")).makeNtsFiles(invocation);
  if (!options.md5key && !options.convert && !options.check) {
    return await (await import("./autokey.ts")).makeAutokeyFiles(invocation);
  }
  const ignored = [...typed].filter((name) => name in autokeyOptions && !NAMING_OPTIONS.includes(name));
  if (ignored.length > 0) log.report("general", "warning", `ignoring Autokey's ${ignored.map(dashed).join(", ")}`);
  if (options.check) return checkFile(options.check, invocation);
  return options.convert ? convertFile(options.convert, invocation) : await makeSymmetricKeys(invocation);
}

const keygen = defineCommand(definition, run);

export const command: Command = {
  name: keygen.name,
  start(argv0, args, log) {
    // NTPsec's ntpkeygen has no Autokey, and makes AES keys with or without -M.
    const asNtpsec = /ntpkeygen(\.exe)?$/i.test(argv0) && args.every((arg) => arg === "-M");
    return keygen.start(argv0, asNtpsec ? ["-M", "--format=ntpsec", "--key-type=AES"] : args, log);
  },
};
