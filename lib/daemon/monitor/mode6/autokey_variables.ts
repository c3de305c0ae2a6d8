/** The system's variables for Autokey, under classic's names. They exist only while it is on. */
import { hex } from "../../../base/text/bytes.ts";
import type { AutokeyHost, KnownCertificate } from "../../../protocol/autokey/autokey_host.ts";
import { quoted } from "../../../protocol/mode6/answers.ts";
import { FLAG } from "../../../protocol/autokey/field.ts";
import type { Snapshot } from "../../snapshot/snapshot.ts";
import { autokeyTimestamp } from "../../snapshot/system_variables.ts";
import type { Reading } from "../../world/kernel_clock.ts";
import { type Getters, minuteText } from "./table.ts";

const certificateText = ({ subject, issuer, flags, notAfter }: KnownCertificate): string =>
  `${quoted(`${subject} ${issuer} 0x${hex(flags)}`)}, until=${minuteText(notAfter)}`;

export function autokeyVariables(host: AutokeyHost): Getters<{ snapshot: Snapshot; reading: Reading }> {
  return {
    host: () => quoted(host.name),
    ident: ({ snapshot: { config: { autokey: { shownGroup } } } }) => shownGroup && quoted(shownGroup),
    flags: ({ snapshot, reading }) =>
      `0x${hex(host.flags | (autokeyTimestamp(snapshot, reading) ? FLAG.hasLeaps : 0))}`,
    digest: ({ snapshot }) => quoted(snapshot.config.autokey.digest.toLowerCase()),
    signature: () => quoted(host.signature),
    // Values are signed as they are asked for.
    update: ({ snapshot, reading }) =>
      autokeyTimestamp(snapshot, reading)
        ? minuteText(new Date(1000 * snapshot.clock.unixSecondsAt(reading)))
        : undefined,
    // Classic repeats both names for each certificate.
    cert: () => host.certificates.map(certificateText).join(",\r\ncert="),
  };
}
