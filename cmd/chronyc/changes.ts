/** The commands that change something. */
import { Failure } from "../../lib/base/failure.ts";
import { addressBytes, formatAddress } from "../../lib/base/net/address.ts";
import { parseSubnet, subnetOf } from "../../lib/base/net/subnet.ts";
import * as changes from "../../lib/protocol/cmdmon/changes.ts";
import type { Command } from "../../lib/protocol/cmdmon/message.ts";
import { print } from "../../lib/sys/process/stdio.ts";
import { type ChronycCommand, type ChronycCommands, numberIn } from "./command.ts";
import type { Session } from "./session.ts";

const WHICH = "[HOST | ADDRESS/LENGTH | MASK/ADDRESS]";

async function send<Argument>(session: Session, command: Command<Argument, void>, argument: Argument): Promise<void> {
  await (await session.daemon()).ask(command, argument);
  print("200 OK\n");
}

const simple = (command: Command<void, void>, help: string): ChronycCommand => ({
  help,
  run: (session) => send(session, command, undefined),
});

async function whichOf(session: Session, word?: string): Promise<changes.Which> {
  if (word === undefined) return { address: undefined, mask: undefined };
  if (!word.includes("/")) {
    const address = await session.addressOf(word);
    const bytes = addressBytes(address);
    return { address, mask: bytes && formatAddress(subnetOf(bytes).mask) };
  }
  const [mask, address] = word.split("/").map(addressBytes);
  const subnet = mask && address?.length === mask.length ? subnetOf(address, mask) : parseSubnet(word);
  if (!subnet) throw new Failure(`"${word}" is not ADDRESS/LENGTH or MASK/ADDRESS`);
  return { address: formatAddress(subnet.address), mask: formatAddress(subnet.mask) };
}

export const CHANGES: ChronycCommands = {
  makestep: {
    takes: "[SECONDS UPDATES]",
    help: "Step the clock by what is left to slew; or step any error over that in the next so many updates",
    run(session, words) {
      if (words.length === 0) return send(session, changes.STEP_NOW, undefined);
      const [threshold, updates] = [numberIn(words[0], "threshold"), numberIn(words[1] ?? "", "count of updates")];
      return send(session, changes.ALLOW_STEPS, { threshold, updates });
    },
  },
  burst: {
    takes: `GOOD/MOST ${WHICH}`,
    help: "Ask those sources, or all, every two seconds until so many replies or so many requests",
    async run(session, [counts = "", which]) {
      const [, good, most] = /^(\d+)\/(\d+)$/.exec(counts)?.map(Number) ?? [];
      if (good === undefined) throw new Failure("burst takes GOOD/MOST, such as 4/8");
      await send(session, changes.BURST, { good, most, ...await whichOf(session, which) });
    },
  },
  online: {
    takes: WHICH,
    help: "Ask those sources again, or all",
    run: async (session, [which]) => send(session, changes.ONLINE, await whichOf(session, which)),
  },
  offline: {
    takes: WHICH,
    help: "Stop asking them",
    run: async (session, [which]) => send(session, changes.OFFLINE, await whichOf(session, which)),
  },
  onoffline: simple(changes.ON_OR_OFFLINE, "Ask just the sources that there is a route to"),
  add: {
    takes: "server|peer|pool HOST [OPTION]...",
    help: "Add a source, as that line of chrony.conf would",
    async run(session, words) {
      const source = changes.sourceOfWords(words);
      // As in chrony, a slip in the name is caught here, and not left to be tried for ever.
      await session.addressOf(source.name);
      await send(session, changes.ADD, source);
    },
  },
  delete: {
    takes: "HOST",
    help: "Remove a source",
    async run(session, [host]) {
      if (host === undefined) throw new Failure("delete takes a source's address");
      await send(session, changes.DELETE, await session.addressOf(host));
    },
  },
  reload: {
    takes: "sources",
    help: "Read the files of every sourcedir again",
    run(session, words) {
      if (words.join() !== "sources") throw new Failure('reload takes the word "sources"; SIGHUP has ntpd reload all');
      return send(session, changes.RELOAD_SOURCES, undefined);
    },
  },
  rekey: simple(changes.REKEY, "Read the key file again"),
  cyclelogs: simple(changes.CYCLE_LOGS, "Open the log files again"),
};
