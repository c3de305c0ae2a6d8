/** Whom a chrony.conf serves, and where: its directives, and the lines of ntp.conf that they add up to. */
import { Failure } from "../../base/failure.ts";
import {
  canonicalAddress,
  type Family,
  familyOf,
  formatAddress,
  isUnspecified,
  WILDCARD,
} from "../../base/net/address.ts";
import { parseHost } from "../../base/net/host.ts";
import { prefixLengthOf } from "../../base/net/subnet.ts";
import { inFolder } from "../../base/path.ts";
import { ALLOW_ARGUMENTS, isAllowed, nameRefusal, readAllowLine, rulesInForce } from "../config/allow_rules.ts";
import { PORT_OR_ZERO } from "../config/words.ts";
import type { ChronyDirective, ChronyDirectives, Translation } from "./translation.ts";

const FAMILIES: readonly Family[] = [4, 6];
const LOOPBACK = ["127.0.0.1", "::1"];

export const SERVING_DIRECTIVES: ChronyDirectives = {
  allow: {
    takes: `${ALLOW_ARGUMENTS} | HOST`,
    help: "Serve these addresses, or everyone. With all, it overrides narrower lines before it",
    vital: true,
    read(words, translation) {
      const name = readAllowLine(words, translation, true);
      if (name !== undefined) translation.guests.push({ value: parseHost(name).name, place: words.place });
    },
  },
  deny: {
    takes: ALLOW_ARGUMENTS,
    help: "Don't; the narrowest line that matches holds",
    vital: true,
    read(words, translation) {
      const name = readAllowLine(words, translation, false);
      if (name !== undefined) throw nameRefusal(name);
    },
  },
  bindaddress: {
    takes: "ADDRESS",
    help: "Of its family, serve on this address only",
    vital: true,
    read(words, { bindAddresses }) {
      const value = words.address();
      bindAddresses[familyOf(value)] = isUnspecified(value) ? undefined : { value, place: words.place };
    },
  },
};

const pemFile = (name: "ntsservercert" | "ntsserverkey", help: string): ChronyDirective => ({
  takes: "PATH",
  help,
  vital: true,
  read(words, { held }) {
    if (held[name]) throw new Failure("a second certificate cannot be served; use one that has all the names");
    held[name] = { value: words.take("a path"), place: words.place };
  },
});

const dumpFolder: ChronyDirective = {
  takes: "FOLDER",
  help: "As a server, keep the cookie keys there, in nts-keys. A client's cookies are not kept",
  read: (words, { held }) => Object.assign(held, { ntsdumpdir: { value: words.take("a folder"), place: words.place } }),
};

export const NTS_SERVER_DIRECTIVES: ChronyDirectives = {
  ntsservercert: pemFile("ntsservercert", "Serve NTS with this certificate, and then its issuers'"),
  ntsserverkey: pemFile("ntsserverkey", "Its private key"),
  ntsport: {
    takes: "N",
    help: "Exchange keys on this TCP port; with 0, on none (default: 4460)",
    vital: true,
    read(words, { held }) {
      held.ntsport = { value: String(words.integer(PORT_OR_ZERO)), place: words.place };
    },
  },
  ntsdumpdir: dumpFolder,
  ntscachedir: dumpFolder,
};

/** chronyd opens its port only for these. A name may lead to either. */
function servedFamilies({ rules, guests, seen }: Translation): readonly Family[] {
  if (seen.has("broadcast") || guests.some(({ value }) => !canonicalAddress(value))) return FAMILIES;
  const allowed = rulesInForce(rules).filter(({ allows }) => allows).map(({ subnet }) => formatAddress(subnet.address));
  const addresses = [...allowed, ...guests.map(({ value }) => value)];
  return FAMILIES.filter((family) => addresses.some((address) => familyOf(address) === family));
}

function emitInterfaces(translation: Translation, place: string): void {
  const { emit, bindAddresses, seen } = translation;
  const served = servedFamilies(translation);
  if (FAMILIES.every((family) => served.includes(family) && !bindAddresses[family])) return;
  for (const family of FAMILIES) {
    const isOpen = served.includes(family);
    const only = isOpen ? bindAddresses[family] : undefined;
    emit(["interface", isOpen && !only ? "listen" : "ignore", `ipv${family}`], place);
    if (!only) continue;
    emit(["interface", "listen", only.value], only.place);
    // ntpd would send its requests from there, and chronyd doesn't.
    if (!seen.has("bindacqaddress")) emit(["bindacqaddress", WILDCARD[family]], only.place);
  }
}

/** ntpq is answered on this machine alone, and without the list of clients, which chronyd shows only to root. */
function emitRestrictions({ emit, rules, guests, seen }: Translation, place: string): void {
  const served = [...seen.has("ratelimit") ? ["limited", "kod"] : [], ...seen.has("ntpsigndsocket") ? ["mssntp"] : []];
  const flagsFor = (allows: boolean): string[] => allows ? served : ["noclient"];
  const named = rulesInForce(rules).map(({ subnet, ...rule }) => (
    { ...rule, address: formatAddress(subnet.address), length: prefixLengthOf(subnet) }
  ));
  for (const family of FAMILIES) {
    const everyone = named.find(({ address, length }) => length === 0 && familyOf(address) === family);
    const flags = everyone?.allows ? ["noquery", ...served] : ["ignore"];
    emit(["restrict", `-${family}`, "default", ...flags], everyone?.place ?? place);
  }
  for (const { address, length, allows, place } of named) {
    const isOwnRule = LOOPBACK.includes(address) && length === (familyOf(address) === 4 ? 32 : 128);
    if (length > 0 && !isOwnRule) emit(["restrict", `${address}/${length}`, "noquery", ...flagsFor(allows)], place);
  }
  const isGuest = (address: string): boolean => guests.some(({ value }) => value === address);
  for (const { value, place } of guests) {
    if (!LOOPBACK.includes(value)) emit(["restrict", value, "noquery", ...served], place);
  }
  for (const address of LOOPBACK) {
    emit(
      ["restrict", address, "nomodify", "nomrulist", ...flagsFor(isAllowed(rules, address) || isGuest(address))],
      place,
    );
  }
}

function emitNtsServer({ emit, held: { ntsservercert, ntsserverkey, ntsport, ntsdumpdir } }: Translation): void {
  if (!ntsservercert || !ntsserverkey || ntsport?.value === "0") return;
  const port = ntsport ? ["keport", ntsport.value] : [];
  const cookie = ntsdumpdir ? ["cookie", inFolder(ntsdumpdir.value, "nts-keys")] : [];
  emit(
    ["nts", "enable", "cert", ntsservercert.value, "key", ntsserverkey.value, ...port, ...cookie],
    ntsservercert.place,
  );
}

/** Once every line has been read. `place` is the file's. */
export function emitServing(translation: Translation, place: string): void {
  emitInterfaces(translation, place);
  emitRestrictions(translation, place);
  if (servedFamilies(translation).length > 0) emitNtsServer(translation);
}
