/** `mrulist`: the list of clients, a page at a time, for one who has shown by a nonce that the address is theirs. */
import { formatEndpoint } from "../../../base/net/address.ts";
import { hex, utf8 } from "../../../base/text/bytes.ts";
import { fromSeconds, type Timestamp } from "../../../base/time/timestamp.ts";
import { mac } from "../../../keys/crypto/mac.ts";
import { type Answer, formatVariables } from "../../../protocol/mode6/answers.ts";
import { ERROR_CODE } from "../../../protocol/mode6/errors.ts";
import { USES_AUTOKEY } from "../../config/restrict_flags.ts";
import { Meanings } from "../../../protocol/mode6/meanings.ts";
import { MAX_DATA_BYTES } from "../../../protocol/mode6/message.ts";
import { parseVariables, type Variable } from "../../../protocol/mode6/variables.ts";
import { addressOfWords, wordsOf } from "../../server/address_words.ts";
import { FIELD, FIGURE, NONE } from "../../server/clients.ts";
import type { Monitored } from "./monitored.ts";
import { timestampText } from "./table.ts";

const NONCE_SECONDS = 16;
const MOST_FRAGMENTS = 128;
const MOST_ROWS = 256;
const MOST_ANCHORS = 16;
/** The longest that one row, and the end of a page, can be. */
const ROW_BYTES = 330;
/** A filter that few entries pass must not hold up the clients. The page then ends early, at the last that did. */
const MOST_SCANNED = 200_000;
/** A client tells a moved entry by its time, so the same entry must show the same time from page to page. */
const STEADY_SECONDS = 60;

export class MruPages {
  #secret = new Uint8Array(16);
  #origin?: { timestamp: Timestamp; askedAt: number };

  constructor(private daemon: Monitored) {
    daemon.world.random(this.#secret);
  }

  nonceFor(sender: string, issued: number = Math.floor(this.daemon.world.read().raw)): string {
    const proof = mac({ id: 0, type: "AES128CMAC", secret: this.#secret }, utf8(`${sender} ${issued}`));
    return hex(issued, 8) + proof.toHex().slice(0, 16);
  }

  /** Undefined without a good nonce. */
  page(request: string, sender: string): Answer | undefined {
    const asked = new Meanings("system", parseVariables(request));
    if (!this.#isGood(asked.text("nonce") ?? "", sender)) return undefined;
    const fragments = asked.unsigned("frags");
    const rows = asked.unsigned("limit");
    if (fragments ? fragments > MOST_FRAGMENTS : !rows || rows > MOST_ROWS) return { error: ERROR_CODE.badValue };
    this.#fixOrigin();
    const anchor = this.#anchorOf(asked);
    if (anchor === NONE) return { error: ERROR_CODE.unknownVariable };
    const { clients } = this.daemon.server;
    const variables: Variable[] = anchor === undefined
      ? []
      : [["last.older", this.#lastOf(anchor)], ["addr.older", this.#endpointOf(anchor)]];
    variables.push(["nonce", this.nonceFor(sender)]);
    // With a limit of 1, the client wants the anchor itself.
    const after = (entry: number): number => rows === 1 ? entry : clients.field(entry, FIELD.newer);
    const first = anchor === undefined ? this.#firstEntry(asked.unsigned("recent")) : after(anchor);
    this.#addRows(variables, first, asked, (fragments || MOST_FRAGMENTS) * MAX_DATA_BYTES, rows || Infinity);
    return { status: 0, data: formatVariables(variables) };
  }

  #isGood(nonce: string, sender: string): boolean {
    const issued = parseInt(nonce.slice(0, 8), 16);
    const age = this.daemon.world.read().raw - issued;
    return age >= 0 && age <= NONCE_SECONDS && nonce === this.nonceFor(sender, issued);
  }

  #fixOrigin(): void {
    const { clock } = this.daemon.snapshot();
    const reading = this.daemon.world.read();
    const isInUse = this.#origin && reading.raw - this.#origin.askedAt < STEADY_SECONDS;
    const timestamp = isInUse
      ? this.#origin!.timestamp
      : clock.timescale.timestampOf(clock.timeAt(reading) - reading.raw);
    this.#origin = { timestamp, askedAt: reading.raw };
  }

  #timeText(raw: number): string {
    return timestampText(BigInt.asUintN(64, this.#origin!.timestamp + fromSeconds(raw)) as Timestamp);
  }

  #lastOf(entry: number): string {
    return this.#timeText(this.daemon.server.clients.figure(entry, FIGURE.last));
  }

  #endpointOf(entry: number): string {
    const { clients } = this.daemon.server;
    return formatEndpoint({
      address: addressOfWords(clients.addressOf(entry)),
      port: clients.field(entry, FIELD.port),
    });
  }

  /** The first of the client's entries that hasn't moved; `NONE` if all have, and undefined if it names none. */
  #anchorOf(asked: Meanings): number | undefined {
    for (let index = 0; index < MOST_ANCHORS; index++) {
      const address = asked.address(`addr.${index}`);
      if (!address) return index === 0 ? undefined : NONE;
      const entry = this.daemon.server.clients.find(wordsOf(address));
      if (entry !== NONE && this.#lastOf(entry) === asked.text(`last.${index}`)) return entry;
    }
    return NONE;
  }

  #firstEntry(recent?: number): number {
    const { clients } = this.daemon.server;
    if (!recent || recent >= clients.size) return clients.oldest;
    let entry = clients.newest;
    for (let count = 1; count < recent; count++) entry = clients.field(entry, FIELD.older);
    return entry;
  }

  #filterOf(asked: Meanings): (entry: number) => boolean {
    const { server: { clients, interfaces }, world } = this.daemon;
    const now = world.read().raw;
    const [least, all, any, leastDropped, leastAge] = ["mincount", "resall", "resany", "mindrop", "minlstint"].map((
      name,
    ) => asked.unsigned(name) ?? 0);
    const [mostAge, leastScore] = [asked.unsigned("maxlstint") || Infinity, asked.number("minscore") ?? 0];
    const local = asked.address("laddr");
    const number = local && interfaces.find(wordsOf(local))?.number;
    return (entry) => {
      const flags = clients.field(entry, FIELD.flags);
      const age = now - clients.figure(entry, FIGURE.last);
      return clients.field(entry, FIELD.count) >= least && clients.field(entry, FIELD.dropped) >= leastDropped &&
        (flags & all) === all && (any === 0 || (flags & any) !== 0) && age >= leastAge && age <= mostAge &&
        clients.figure(entry, FIGURE.score) >= leastScore &&
        (!local || clients.field(entry, FIELD.modeAndLocal) >> 8 === number);
    };
  }

  #row(entry: number, index: number): Variable[] {
    const { clients } = this.daemon.server;
    const fields = {
      addr: this.#endpointOf(entry),
      last: this.#lastOf(entry),
      first: this.#timeText(clients.figure(entry, FIGURE.first)),
      ct: clients.field(entry, FIELD.count),
      mv: clients.field(entry, FIELD.modeAndLocal) & 0x3f,
      rs: `0x${hex(clients.field(entry, FIELD.flags) & ~USES_AUTOKEY)}`,
      sc: clients.figure(entry, FIGURE.score).toFixed(3),
      dr: clients.field(entry, FIELD.dropped),
    };
    return Object.entries(fields).map(([name, value]) => [`${name}.${index}`, String(value)]);
  }

  #addRows(variables: Variable[], first: number, asked: Meanings, mostBytes: number, mostRows: number): void {
    const { clients } = this.daemon.server;
    const passes = this.#filterOf(asked);
    let [entry, newest, rows, bytes] = [first, NONE, 0, ROW_BYTES];
    for (let scanned = 0; entry !== NONE; entry = clients.field(entry, FIELD.newer)) {
      scanned++;
      if (rows > 0 && (rows >= mostRows || bytes + ROW_BYTES > mostBytes || scanned > MOST_SCANNED)) return;
      if (!passes(entry)) continue;
      const row = this.#row(entry, rows++);
      bytes += row.reduce((sum, [name, value]) => sum + name.length + value.length + 4, 0);
      variables.push(...row);
      newest = entry;
    }
    variables.push(["now", this.#timeText(this.daemon.world.read().raw)]);
    if (newest !== NONE) variables.push(["last.newest", this.#lastOf(newest)]);
  }
}
