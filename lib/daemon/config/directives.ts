/** Every directive of classic's ntp.conf and NTPsec's, and those that are borrowed from chrony, under the manual's headings. */
import { ACCESS_DIRECTIVES } from "./access_directives.ts";
import { AUTOKEY_DIRECTIVES } from "./autokey_directives.ts";
import { BORROWED_DIRECTIVES } from "./borrowed_directives.ts";
import { CLOCK_DIRECTIVES } from "./clock_directives.ts";
import type { Directives } from "./directive.ts";
import { NTS_DIRECTIVES } from "./nts_directives.ts";
import { RECORD_DIRECTIVES } from "./record_directives.ts";
import { SOURCE_DIRECTIVES } from "./source_directives.ts";

export const SECTIONS: Readonly<Record<string, Directives>> = {
  "Sources": SOURCE_DIRECTIVES,
  "The clock": CLOCK_DIRECTIVES,
  "Access": ACCESS_DIRECTIVES,
  "NTS": NTS_DIRECTIVES,
  "Autokey": AUTOKEY_DIRECTIVES,
  "Records and the process": RECORD_DIRECTIVES,
  "Borrowed from chrony": BORROWED_DIRECTIVES,
};

export const DIRECTIVES: Directives = Object.assign({}, ...Object.values(SECTIONS));
