/** A chrony.conf on its way to ntp.conf's directives. Most lines give theirs at once, and a few only at the end. */
import type { Family } from "../../base/net/address.ts";
import type { AllowRule } from "../config/config.ts";
import type { Keyword, Keywords } from "../config/keyword.ts";

/** A word of some line, with that line's place. */
export interface Placed {
  value: string;
  place: string;
}

export interface Translation {
  /** Hands over a directive of ntp.conf. */
  emit(words: readonly (string | number)[], place: string): void;
  /** The chrony directives that have been read. */
  seen: Set<string>;
  /** From `allow` and `deny`. */
  rules: AllowRule[];
  /** Hosts that are served by name: those of `allow`, and peers. */
  guests: Placed[];
  bindAddresses: Partial<Record<Family, Placed>>;
  /** Settings that mean something only together with others. */
  held: Partial<Record<"ntsservercert" | "ntsserverkey" | "ntsport" | "ntsdumpdir" | "initstepslew", Placed>>;
  clockCount: number;
}

export type ChronyDirective = Keyword<Translation> & {
  /** The keywords that may follow it, for the manual. */
  options?: Keywords<never>;
  /** Without it the daemon would be less safe, so a line that cannot be honoured stops the start. */
  vital?: true;
};

export type ChronyDirectives = Readonly<Record<string, ChronyDirective>>;

export function newTranslation(emit: Translation["emit"]): Translation {
  return { emit, seen: new Set(), rules: [], guests: [], bindAddresses: {}, held: {}, clockCount: 0 };
}
