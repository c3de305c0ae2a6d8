/** What variables mean, whichever daemon sent them. Everything that interprets a variable reads it through here. */
import { type Endpoint, parseEndpoint } from "../../base/net/address.ts";
import { parseTimestamp, type Timestamp, wholeSeconds } from "../../base/time/timestamp.ts";
import type { Subject } from "./status.ts";
import { parseNumber, parseUnsigned, parseVariables, unquote, type Variable } from "./variables.ts";

/** Today's name, and what xntpd, early NTPv4 and the appliances built on them call it. */
const OLDER_NAMES: Record<Subject, Record<string, readonly string[]>> = {
  system: {
    offset: ["phase"],
    frequency: ["freq"],
    rootdelay: ["distance"],
    rootdisp: ["rootdispersion", "dispersion"],
    sys_jitter: ["jitter", "error"],
    clk_jitter: ["noise"],
    clk_wander: ["stability"],
    tc: ["poll"],
  },
  peer: {
    srcadr: ["peeradr"],
    srcport: ["peerport"],
    offset: ["estoffset", "phase"],
    delay: ["estdelay"],
    dispersion: ["estdisp"],
    rootdelay: ["distance"],
    rootdisp: ["rootdispersion"],
    hpoll: ["hostpoll"],
    ppoll: ["peerpoll"],
    filtdisp: ["filterror"],
  },
  clock: {},
};

export function olderNames(subject: Subject, name: string): readonly string[] {
  return Object.hasOwn(OLDER_NAMES[subject], name) ? OLDER_NAMES[subject][name] : [];
}

export function currentName(subject: Subject, name: string): string {
  return Object.entries(OLDER_NAMES[subject]).find(([, older]) => older.includes(name))?.[0] ?? name;
}

/** NTPsec 1.2.5 puts some addresses in quotes. */
export function endpointIn(value = ""): Endpoint | undefined {
  return parseEndpoint(unquote(value));
}

/** A reference ID may itself be a quote, but is never longer than four characters. */
export function refidIn(value: string): string {
  return value.length > 4 ? unquote(value) : value;
}

/** One reply's variables, by today's names. What is missing or garbled is undefined. */
export class Meanings {
  #values: Map<string, string>;

  constructor(private subject: Subject, variables: string | readonly Variable[]) {
    this.#values = new Map(typeof variables === "string" ? parseVariables(variables) : variables);
  }

  get isEmpty(): boolean {
    return this.#values.size === 0;
  }

  /** As it was sent. */
  raw(name: string): string | undefined {
    const sentAs = [name, ...olderNames(this.subject, name)].find((each) => this.#values.has(each));
    return this.#values.get(sentAs ?? name);
  }

  text(name: string): string | undefined {
    const value = this.raw(name);
    return value && unquote(value);
  }

  number(name: string): number | undefined {
    return parseNumber(this.text(name));
  }

  unsigned(name: string): number | undefined {
    return parseUnsigned(this.text(name));
  }

  address(name: string): string | undefined {
    return endpointIn(this.raw(name))?.address;
  }

  /** Undefined for the zero that means "never", too. */
  time(name: string): Timestamp | undefined {
    const time = parseTimestamp(this.text(name) ?? "");
    return time !== undefined && wholeSeconds(time) !== 0 ? time : undefined;
  }

  get refid(): string | undefined {
    const value = this.raw("refid");
    return value && refidIn(value);
  }
}
