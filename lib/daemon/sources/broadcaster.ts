/** `broadcast`: sends the time to a broadcast or multicast address, while there is any to send. */
import { isMulticast } from "../../base/net/address.ts";
import { viewOf } from "../../base/text/bytes.ts";
import { withTimeMac } from "../../protocol/ntp/authentication.ts";
import { AT, writeHeader, writeTime } from "../../protocol/ntp/header.ts";
import { HEADER_BYTES, LEAP_UNSYNCHRONIZED, MODE } from "../../protocol/ntp/packet.ts";
import { systemVariablesAt } from "../snapshot/system_variables.ts";
import { Association, type Origin, unheard } from "./association.ts";
import type { SourceEvent } from "./messages.ts";
import { sendingFault } from "./reject_reasons.ts";

const DEFAULT_TTL = 127;

export class Broadcaster extends Association {
  constructor(origin: Origin) {
    super(origin, "broadcaster", MODE.broadcast);
  }

  protected start(): void {
    const { name, port } = this.config.host;
    this.peer.endpoint = { address: name, port };
    this.peer.header = unheard(isMulticast(name) ? "MCST" : "BCST");
    this.pollIn(1);
  }

  protected override on(event: SourceEvent): void {
    if (event.kind !== "sent to group") return super.on(event);
    this.peer.rejection = sendingFault(event.fault);
    if (event.fault === undefined) this.peer.counts.sent++;
  }

  protected poll(): void {
    const { version, minpoll, ttl = DEFAULT_TTL } = this.config;
    const variables = systemVariablesAt(this.situation.snapshot, this.situation.reading);
    const signer = this.signerFor();
    this.pollIn(this.peer.pollSeconds);
    if (signer === null || variables.leap === LEAP_UNSYNCHRONIZED) return;
    const header = new Uint8Array(HEADER_BYTES).fill(minpoll, 2, 3);
    writeHeader(viewOf(header), variables, version, MODE.broadcast);
    writeTime(viewOf(header), AT.transmit, variables.epoch, variables.now, 0);
    this.act({ kind: "send to group", to: this.peer.endpoint!, bytes: withTimeMac(header, signer), hops: ttl });
  }
}
