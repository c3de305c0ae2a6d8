/** When recent replies really left, for interleaved mode (RFC 9769), by the receive time that each carried. */
import { type AddressWords, hashWords } from "./address_words.ts";

/** A client whose place is taken by another gets one ordinary reply. */
const PLACES = 1 << 15;
/** The receive time's two halves, the sender's hash, and the departure's two halves. */
const WORDS = 5;

export class Departures {
  #table?: Int32Array;

  /** Both times are at those places in `reply`. */
  remember(from: AddressWords, reply: DataView, receiveAt: number, departureAt: number): void {
    const table = this.#table ??= new Int32Array(PLACES * WORDS);
    const at = placeOf(reply, receiveAt);
    table[at] = reply.getInt32(receiveAt);
    table[at + 1] = reply.getInt32(receiveAt + 4);
    table[at + 2] = hashWords(from[0], from[1], from[2], from[3], 1);
    table[at + 3] = reply.getInt32(departureAt);
    table[at + 4] = reply.getInt32(departureAt + 4);
  }

  /** Each is told once. Says whether one was known for the time at `originAt`, and was put at `into`. */
  recall(from: AddressWords, packet: DataView, originAt: number, into: number): boolean {
    const table = this.#table;
    const at = placeOf(packet, originAt);
    if (!table || table[at] !== packet.getInt32(originAt) || table[at + 1] !== packet.getInt32(originAt + 4)) {
      return false;
    }
    if (table[at + 2] !== hashWords(from[0], from[1], from[2], from[3], 1)) return false;
    packet.setInt32(into, table[at + 3]);
    packet.setInt32(into + 4, table[at + 4]);
    table[at + 1] = 0;
    return true;
  }
}

function placeOf(packet: DataView, at: number): number {
  return (hashWords(packet.getInt32(at), packet.getInt32(at + 4), 0, 0, 1) & PLACES - 1) * WORDS;
}
