/** The commands with which ntpq and ntpdc alike choose a host, take a password, and end. */
import { asFailure } from "../../base/failure.ts";
import { banner, VERSION } from "../../base/version.ts";
import { familyArgument, type Report, said } from "./command.ts";
import type { QueryCommand, Session } from "./session.ts";

async function host(session: Session, args: string[]): Promise<Report> {
  const current = (some: string, none: string): Report =>
    said(session.label ? `current host ${some} ${session.label}` : none, { host: session.label || null });
  if (args.length === 0) return current("is", "no current host");
  try {
    await session.open(args.at(-1)!, familyArgument(args.at(-2)));
    return current("set to", "");
  } catch (error) {
    return { ...current("remains", "still no current host"), failure: asFailure(error) };
  }
}

export const ownCommands = (program: string): QueryCommand[] => [
  {
    names: ["passwd"],
    usage: "[PASSWORD]",
    help: "Give the key's secret, at a prompt that doesn't echo if it is left out",
    run: ({ credentials }, [password]) => credentials.setPassword(password).then(() => said("", {})),
  },
  { names: ["host"], usage: "[-4|-6] [HOST]", help: "Show or change the host that is asked", run: host },
  {
    names: ["version"],
    help: `Show ${program}'s version`,
    run: () => said(banner(program), { version: banner(program), ntpbox: VERSION }),
  },
  {
    names: ["quit", "exit"],
    help: `Leave ${program}`,
    run({ context }) {
      context.stopped = true;
      return said("", {});
    },
  },
];
