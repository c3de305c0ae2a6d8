/** What chronyc may change by the Unix socket. */
import { Failure, orFailure } from "../../../base/failure.ts";
import { LIMITS } from "../../../base/limits.ts";
import { addressBytes, canonicalAddress } from "../../../base/net/address.ts";
import { parseHost } from "../../../base/net/host.ts";
import { contains, subnetOf } from "../../../base/net/subnet.ts";
import { type NewSource, type Which, wordsOfSource } from "../../../protocol/cmdmon/changes.ts";
import { isPlaceholder } from "../../../protocol/cmdmon/fields.ts";
import { Refused, STATUS } from "../../../protocol/cmdmon/message.ts";
import { ConfigReader } from "../../config/reader.ts";
import { revised, unpeerLine } from "../../config/revision.ts";
import { joinWords } from "../../config/words.ts";
import { ChronyReader } from "../../dialects/chrony_reader.ts";
import type { Peer } from "../../snapshot/peer.ts";
import type { Snapshot } from "../../snapshot/snapshot.ts";
import type { SourceEvent } from "../../sources/messages.ts";
import type { Commanded } from "./commanded.ts";
import { addressOfServer, serverAt } from "./listing.ts";

const PLACE = "chronyc";

function isMeant(peer: Peer, { address, mask }: Which): boolean {
  if (address === undefined) return true;
  const own = addressOfServer(peer);
  if (isPlaceholder(address) || mask === undefined || isPlaceholder(mask)) return own === address;
  return contains(subnetOf(addressBytes(address)!, addressBytes(mask)), own);
}

function askersOf({ snapshot }: Commanded): Peer[] {
  return snapshot().sources.map(({ peer }) => peer).filter(({ role }) => role === "server" || role === "finder");
}

export function tellSources(daemon: Commanded, which: Which, event: SourceEvent): void {
  const meant = askersOf(daemon).filter((peer) => isMeant(peer, which));
  if (meant.length === 0 && which.address !== undefined) throw new Refused(STATUS.noSuchSource);
  for (const { id } of meant) daemon.tell(id, event);
}

/** One that has no address yet goes online, or its name would never be tried. */
export function followRoutes(daemon: Commanded): void {
  for (const { id, endpoint } of askersOf(daemon)) {
    const isOffline = endpoint !== undefined && daemon.world.routeTo(endpoint.address) === undefined;
    daemon.tell(id, { kind: "connectivity", isOffline });
  }
}

/** The protocol has only a status, so the reason goes to the log. */
function refusal({ world }: Commanded, words: readonly string[], reason: string, status: number): Refused {
  world.log("general", "error", `chronyc cannot add "${joinWords(words)}": ${reason}`);
  return new Refused(status);
}

/** A name or a pool may have led to that address, which no line then shows. */
function isAsked({ sources }: Snapshot, { name, port }: NewSource): boolean {
  const address = canonicalAddress(name);
  return sources.some(({ peer: { role, endpoint } }) =>
    role === "server" && endpoint?.port === port && endpoint.address === address
  );
}

export function addSource(daemon: Commanded, request: NewSource): void {
  const words = wordsOfSource(request);
  const snapshot = daemon.snapshot();
  const { config, sources } = snapshot;
  if (!words) throw new Refused(STATUS.invalid);
  if (orFailure(() => parseHost(request.name)) instanceof Failure) throw new Refused(STATUS.invalidName);
  if (sources.length >= LIMITS.sources) throw new Refused(STATUS.tooManySources);
  const reader = new ConfigReader({ readLines: () => [] }, config);
  new ChronyReader(reader).readSource(words, PLACE);
  const fresh = reader.finish();
  const fault = reader.findings.find(({ level, isRepetition }) => level !== "note" && !isRepetition)?.text;
  if (fault) throw refusal(daemon, words, fault, STATUS.failed);
  if (fresh.sources.length === config.sources.length || isAsked(snapshot, request)) {
    throw new Refused(STATUS.alreadyKnown);
  }
  const unusable = daemon.housekeeping?.faultIn(fresh);
  if (unusable) throw refusal(daemon, words, unusable, STATUS.failed);
  daemon.world.log("general", "notice", `chronyc adds ${joinWords(words)}`);
  daemon.configure(fresh);
}

export function deleteSource(daemon: Commanded, address?: string): void {
  const { peer } = serverAt(daemon.snapshot(), address);
  daemon.world.log("general", "notice", `chronyc deletes ${peer.label}`);
  if (peer.foundBy !== undefined) return daemon.removeSource(peer.id);
  daemon.configure(revised(daemon.snapshot().config, (draft) => unpeerLine(draft, peer.config)));
}
