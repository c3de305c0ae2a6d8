/** One datagram on its way through the server. It is used again and again, and the reply takes the request's place. */
import { fixedBuffer, viewOf } from "../../base/text/bytes.ts";
import { KEYS_BYTES } from "../../protocol/nts/cookies.ts";
import { addressOfWords, type AddressWords } from "./address_words.ts";
import type { Interface } from "./interfaces.ts";
import type { ReadyKey } from "./keys.ts";

export class PacketBuffer {
  readonly view: DataView;
  length = 0;
  readonly from: AddressWords = new Int32Array(4);
  port = 0;
  /** An IPv6 sender's zone. */
  zone = 0;
  readonly to: AddressWords = new Int32Array(4);
  /** It was sent to a broadcast or multicast address. */
  isToGroup = false;
  interfaceIndex = 0;
  /** When it came, by the system's clock: whole Unix seconds, and the rest. */
  seconds = 0;
  fraction = 0;

  /** The server sets the rest. */
  local?: Interface;
  /** 0 if there is no reply. */
  replyLength = 0;
  key?: ReadyKey;
  /** For NTS: where the reply's fields end, where its authenticator starts or else 0, and the client's two keys. */
  trailerEnd = 0;
  sealAt = 0;
  readonly ntsKeys: DataView = viewOf(fixedBuffer(KEYS_BYTES));
  /** The reply's transmit time is yet to be filled in. */
  needsStamp = false;
  /** The client will ask when this reply really left. */
  wantsDeparture = false;

  constructor(readonly bytes: Uint8Array) {
    this.view = viewOf(bytes);
  }
}

export function senderOf({ from, zone }: PacketBuffer): string {
  return addressOfWords(from) + (zone ? `%${zone}` : "");
}
