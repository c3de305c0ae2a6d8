/** `broadcast`: sends the time to a broadcast or multicast address, while there is any to send. */
import { isMulticast } from "../../base/net/address.ts";
import { withTimeMac } from "../../protocol/ntp/authentication.ts";
import { MODE } from "../../protocol/ntp/packet.ts";
import type { SourceConfig } from "../config/config.ts";
import { Association, FLASH, type Surroundings, unheard } from "./association.ts";

const DEFAULT_TTL = 127;

export class Broadcaster extends Association {
  readonly mode = MODE.broadcast;

  /** `compose` gives the packet, or nothing while the daemon isn't synchronized. */
  constructor(
    config: SourceConfig,
    around: Surroundings,
    private compose: (config: SourceConfig) => Uint8Array | undefined,
  ) {
    super(config, around);
  }

  override get measures(): boolean {
    return false;
  }

  start(): void {
    const { name, port } = this.config.host;
    this.endpoint = { address: name, port };
    this.claims = unheard(isMulticast(name) ? "MCST" : "BCST");
    this.pollIn(1);
  }

  protected poll(): void {
    const { key, ttl = DEFAULT_TTL } = this.config;
    const signer = key === undefined ? undefined : this.around.signer(key);
    this.pollIn(this.pollSeconds);
    if (key !== undefined && !signer) {
      return this.object({ flash: FLASH.auth, reason: `its key ${key} is not in the key file, or not in trustedkey` });
    }
    const packet = this.compose(this.config);
    if (!packet) return;
    const fault = this.around.world.send(this.endpoint!, withTimeMac(packet, signer), ttl);
    if (fault === undefined) this.counts.sent++;
    this.object(fault === undefined ? undefined : { flash: 0, reason: `cannot send: ${fault}` });
  }
}
