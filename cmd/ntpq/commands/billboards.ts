/** The lists of associations and of peers. */
import { familyOf } from "../../../lib/base/net/address.ts";
import { familyArgument, type Report, said } from "../../../lib/cli/shell/command.ts";
import type { QueryCommand, Session } from "../../../lib/cli/shell/session.ts";
import { isListed, isNamedServer, type Peer, readAssociations, readPeers } from "../../../lib/protocol/mode6/peers.ts";
import { isNtpsec } from "../../../lib/protocol/mode6/system.ts";
import { associationRecord, associationTable } from "../render/associations.ts";
import { billboard, type Layout, peerRecord } from "../render/billboard.ts";

function none(session: Session): Report {
  return said(`${session.serverPrefix}No association ID's returned`, []);
}

function associations(name: string, help: string, { all = false, reread = true }): QueryCommand {
  return {
    names: [name],
    help,
    async run(session) {
      if (reread) session.associations = await readAssociations(session.ask);
      if (session.associations.length === 0) return reread ? none(session) : said("No association ID's in list", []);
      const rows = session.associations.map((association, at) => ({ ...association, index: at + 1 }))
        .filter((row) => all || isListed(row));
      return { text: () => associationTable(rows, session.settings.version), json: () => rows.map(associationRecord) };
    },
  };
}

/** Only where it matters, and the peers' own variables don't tell, is it worth another round trip. */
async function learnDialect(session: Session, rows: Peer[]): Promise<void> {
  const inDoubt = rows.filter((peer) => isNamedServer(peer) && !peer.fromNtpsec);
  if (inDoubt.length === 0 || !await isNtpsec(session.ask)) return;
  for (const peer of inDoubt) peer.fromNtpsec = true;
}

function peers(name: string, help: string, layout: Layout, { all = false } = {}): QueryCommand {
  return {
    names: [name],
    usage: "[-4|-6]",
    help,
    async run(session, [word]) {
      const family = familyArgument(word);
      const { context, settings } = session;
      session.associations = await readAssociations(session.ask);
      if (session.associations.length === 0) return none(session);
      const wanted = session.associations.filter((association) => all || isListed(association));
      const rows = (await readPeers(session.ask, wanted, context.network.clock.now))
        .filter(({ address }) => !family || (address && familyOf(address) === family));
      if (!settings.hostnames && !context.json) await learnDialect(session, rows);
      const several = context.json ? undefined : context.serverColumn;
      const [style, column] = await Promise.all([
        session.style(rows.flatMap((peer) => [peer.address, several && peer.localAddress])),
        several?.(),
      ]);
      const shown = name === "peers" && settings.refid === "hash" ? "association" : layout;
      const server = column && { ...column, label: session.label };
      return {
        text: () => billboard(rows, shown, style, server),
        json: () => rows.map((peer) => peerRecord(peer, style)),
      };
    },
  };
}

export const billboardCommands: QueryCommand[] = [
  peers("peers", "List the peers that are configured or reachable", "refid"),
  peers("lpeers", "List all peers", "refid", { all: true }),
  peers("apeers", "As peers, with association IDs, and reference IDs in hexadecimal", "association"),
  peers("opeers", "As peers, with the local address and the dispersion", "local"),
  peers("lopeers", "As opeers, for all peers", "local", { all: true }),
  { ...peers("rpeers", "As lpeers, with the name last and whole", "nameLast", { all: true }), extension: true },
  associations("associations", "List the associations that are configured or reachable", {}),
  associations("lassociations", "List all associations", { all: true }),
  associations("passociations", "As associations, from the list as last read", { reread: false }),
  associations("lpassociations", "As lassociations, from the list as last read", { all: true, reread: false }),
];
