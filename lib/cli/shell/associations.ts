/** How a command's argument names an association. */
import { readAssociations } from "../../protocol/mode6/peers.ts";
import { BadArgument, Mistake, wholeNumber } from "./command.ts";
import type { Session } from "./session.ts";
export async function knownAssociations(session: Session): Promise<Session["associations"]> {
  if (session.associations.length === 0) session.associations = await readAssociations(session.ask);
  return session.associations;
}

/** An ID, or `&N` for the Nth of the list. An N past the end means the last, which `mrv &1 &999` relies on. */
export async function associationId(session: Session, word = "0", { orSystem = true } = {}): Promise<number> {
  if (word.startsWith("&")) {
    if (!/^&0*[1-9]\d*$/.test(word)) throw new BadArgument(`Association index \`${word}' invalid/undecodable`);
    const associations = await knownAssociations(session);
    if (associations.length === 0) throw new BadArgument(`No associations found, \`${word}' unknown`);
    return associations[Math.min(+word.slice(1), associations.length) - 1].id;
  }
  const id = wholeNumber(word);
  if (id > 0xffff || (id === 0 && !orSystem)) throw new Mistake(`Invalid association ID ${id} specified`);
  return id;
}
