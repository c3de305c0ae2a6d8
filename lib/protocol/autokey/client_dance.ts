/** A client's side of Autokey: the server's name, its trail of certificates, its identity, a cookie, and then a signature. */
import { hex, utf8, viewOf } from "../../base/text/bytes.ts";
import { printable } from "../../base/text/printable.ts";
import * as der from "../../keys/asn1/der.ts";
import { randomUnit, toBytes } from "../../keys/asn1/numbers.ts";
import { type Scheme, SCHEME_NAMES, SIGNATURE_IDS } from "./algorithms.ts";
import type { Dance, DanceState, Fault } from "./autokey_host.ts";
import type { GroupKeys, Stamped } from "./credentials.ts";
import { faultOf, Misstep } from "./faults.ts";
import { CERTIFICATE_FLAG, type Field, FLAG, type Operation, type Value } from "./field.ts";
import { isSelfSigned, isSignedBy, type Issued, parseIssued } from "./issued.ts";
import { type Keyring, unsignedValue } from "./keyring.ts";
import { encodePkcs8 } from "./private_key.ts";
import { PROOFS, SCHEME_ORDER, type SchemeName } from "./proofs.ts";

const LONGEST_TRAIL = 8;
const LONGEST_NAME = 256;
/** What the server says of itself, without what only a client may set. */
const SERVERS_BITS = ~0xff00;
/** Each try at SIGN or LEAP that leads nowhere is followed by this many times more requests for the time. */
const BACK_OFF = 4;

export interface Group {
  name: string;
  /** Its parameters. */
  keys: GroupKeys;
}

/** Classic's flags for one that has been taken. */
export function flagsOf(certificate: Issued): number {
  return CERTIFICATE_FLAG.valid |
    (certificate.role === "trustRoot" ? CERTIFICATE_FLAG.trusted : 0) |
    (certificate.role === "private" ? CERTIFICATE_FLAG.private : 0) |
    (isSelfSigned(certificate) ? 0 : CERTIFICATE_FLAG.signed);
}

function recordOf(what: string, certificate: Stamped<Issued>): string {
  const { subject, issuer, scheme, filestamp } = certificate;
  const { name, number } = SIGNATURE_IDS[scheme];
  return printable(`${what} ${subject} ${issuer} 0x${hex(flagsOf(certificate))} ${name} (${number}) fs ${filestamp}`);
}

export class ClientDance implements Dance {
  readonly state: DanceState = { flags: 0 };
  #scheme?: Scheme;
  /** The server's certificate, and then its issuers'. */
  #trail: Stamped<Issued>[] = [];
  #identityScheme?: SchemeName;
  #asked?: Operation;
  #challenge = 0n;
  /** Of an exchange that the time can do without: its tries so far, and the requests until the next. */
  #retry = { tries: 0, wait: 0 };

  constructor(private keyring: Keyring, private association: number, private group?: Group) {}

  request(timestamp: number): Field | undefined {
    const operation = this.#asked = this.#nextOperation(timestamp !== 0);
    if (!operation) return undefined;
    const { certificate, hostKey } = this.keyring.own;
    const field = { operation, isResponse: false, isError: false, association: this.association };
    const giving = (bytes: Uint8Array, filestamp = 0): Field => ({
      ...field,
      value: unsignedValue(bytes, filestamp, timestamp),
    });
    if (operation === "ASSOC") return giving(utf8(certificate.subject), this.keyring.flags);
    if (operation === "CERT") return giving(utf8(this.#wantedSubject));
    if (operation === "COOK") return giving(der.integers(hostKey.key.n, hostKey.key.e), hostKey.filestamp);
    if (operation === "SIGN") return giving(certificate.bytes, certificate.filestamp);
    if (operation === "LEAP") return field;
    const { key, filestamp } = this.group!.keys.get(this.#identityScheme!)!;
    this.#challenge = randomUnit(PROOFS[this.#identityScheme!].limitOf(key));
    return giving(toBytes(this.#challenge), filestamp);
  }

  hear(response: Field | undefined): string | Fault {
    const asked = this.#asked!;
    try {
      if (!response?.isResponse || response.operation !== asked || response.association !== this.association) {
        throw new Misstep("protocol", "the server answers something else");
      }
      if (response.isError) throw new Misstep("protocol", "the server refuses it");
      const record = this.#take(asked, response.value);
      this.#retry = { tries: 0, wait: 0 };
      return record;
    } catch (error) {
      return faultOf(error);
    }
  }

  get #wantedSubject(): string {
    return this.#trail.at(-1)?.issuer ?? this.state.host!;
  }

  #nextOperation(isSynchronized: boolean): Operation | undefined {
    const lacks = (flag: number): boolean => (this.state.flags & flag) === 0;
    if (lacks(FLAG.enabled)) return "ASSOC";
    if (lacks(FLAG.certificate)) return "CERT";
    if (lacks(FLAG.identity)) return this.#identityScheme;
    if (lacks(FLAG.cookie)) return "COOK";
    if (!isSynchronized || !(lacks(FLAG.signed) || lacks(FLAG.leaps)) || this.#retry.wait-- > 0) return undefined;
    // It may get no answer at all, so the wait is set now, and success ends it.
    this.#retry.wait = BACK_OFF ** ++this.#retry.tries;
    return lacks(FLAG.signed) ? "SIGN" : "LEAP";
  }

  #take(operation: Operation, value?: Value): string {
    if (operation === "CERT" && !value) {
      const wanted = printable(this.#wantedSubject);
      throw new Misstep(
        "certificate",
        `the server is not synchronized, or has no certificate of ${wanted} that leads to a trusted host`,
      );
    }
    if (!value) throw new Misstep("format", "the answer is empty");
    if (operation === "ASSOC") return this.#takeName(value);
    if (value.timestamp === 0) throw new Misstep("timestamp", "the server is not synchronized");
    if (operation === "CERT") return this.#takeCertificate(value);
    const signer = this.keyring.isPrivate ? this.keyring.own.certificate : this.#trail[0];
    if (!this.keyring.verifies(value, this.#scheme!, signer.publicKey)) {
      throw new Misstep(
        "signature",
        `its signature is not by the key of ${this.keyring.isPrivate ? "our private" : "its"} certificate`,
      );
    }
    if (operation === "COOK") return this.#takeCookie(value);
    if (operation === "SIGN") return this.#takeSigned(value);
    return operation === "LEAP" ? this.#takeLeaps(value) : this.#takeProof(value);
  }

  #takeName({ bytes, filestamp: flags }: Value): string {
    const { isPrivate } = this.keyring;
    const scheme = SCHEME_NAMES.find((each) => SIGNATURE_IDS[each].number === flags >>> 16);
    if (bytes.length === 0 || bytes.length > LONGEST_NAME) {
      throw new Misstep("format", "the server's name is empty, or too long");
    }
    if (!scheme) throw new Misstep("digest", "the server signs in a way that is not built in");
    if (isPrivate !== Boolean(flags & FLAG.private)) {
      throw new Misstep("scheme", `only ${isPrivate ? "this host" : "the server"} has a private certificate`);
    }
    this.#identityScheme = isPrivate ? undefined : this.#chosenScheme(flags);
    this.#scheme = scheme;
    const needless = (isPrivate ? FLAG.certificate | FLAG.identity | FLAG.signed : 0) |
      (flags & FLAG.hasLeaps ? 0 : FLAG.leaps);
    const [host, signature] = [new TextDecoder().decode(bytes), SIGNATURE_IDS[scheme].name];
    Object.assign(this.state, {
      host,
      signature,
      flags: flags & SERVERS_BITS | FLAG.enabled | FLAG.autokey | needless,
    });
    return `assoc ${this.association} ${this.association} host ${printable(host)} ${signature}`;
  }

  /** Classic goes without a proof if the server offers none, which an impostor need only say. */
  #chosenScheme(flags: number): SchemeName | undefined {
    const { group } = this;
    const offered = SCHEME_ORDER.filter((name) => flags & FLAG[name]);
    const chosen = offered.find((name) => group?.keys.has(name));
    if (chosen || !group || offered.length + group.keys.size === 0) return chosen;
    if (offered.length === 0) {
      throw new Misstep("scheme", `the server offers no proof that it is of group ${group.name}`);
    }
    throw new Misstep(
      "identity",
      `the server offers ${offered[0]}, and there is no ntpkey_${offered[0].toLowerCase()}par_${group.name}`,
    );
  }

  #takeCertificate({ bytes, filestamp }: Value): string {
    const { primitives } = this.keyring;
    const certificate = { ...parseIssued(bytes), filestamp };
    const below = this.#trail.at(-1);
    const isRoot = isSelfSigned(certificate);
    const name = printable(this.#wantedSubject);
    if (certificate.subject !== this.#wantedSubject) {
      throw new Misstep("certificate", `it is not the certificate of ${name}`);
    }
    if ([below, isRoot && certificate].some((each) => each && !isSignedBy(each, certificate, primitives))) {
      throw new Misstep("trail", `a certificate that names ${name} as its issuer is not signed by it`);
    }
    if (below && (below.notBefore < certificate.notBefore || below.notBefore > certificate.notAfter)) {
      throw new Misstep("expired", `the certificate of ${name} was not valid when it signed the one below`);
    }
    if (isRoot ? certificate.role !== "trustRoot" : this.#trail.length + 1 >= LONGEST_TRAIL) {
      throw new Misstep("trail", "its trail of certificates leads to no trusted host");
    }
    this.#trail.push(certificate);
    if (isRoot) this.state.flags |= FLAG.certificate | (this.#identityScheme ? 0 : FLAG.identity);
    return recordOf("cert", certificate);
  }

  #takeProof({ bytes, filestamp }: Value): string {
    const [name, group, root] = [this.#identityScheme!, this.group!, this.#trail.at(-1)!];
    const { key } = group.keys.get(name)!;
    if (
      !PROOFS[name].accepts(key, this.#challenge, der.parseDer(bytes), this.keyring.primitives.md5, root.identifier)
    ) {
      throw new Misstep("identity", `the server's keys are not those of our parameters for group ${group.name}`);
    }
    this.state.flags |= FLAG.identity;
    return `${name.toLowerCase()} ${printable(root.subject)} fs ${filestamp}`;
  }

  /** The cookie is a secret, so unlike classic's the record goes without it. */
  #takeCookie({ bytes, timestamp, filestamp }: Value): string {
    const { keyring } = this;
    const cookie = keyring.primitives.decrypt(encodePkcs8(keyring.own.hostKey.key), bytes);
    if (cookie?.length !== 4) throw new Misstep("cookie", "the cookie is not for this host's key");
    this.state.cookie = viewOf(cookie).getUint32(0);
    this.state.flags |= FLAG.proventic | FLAG.cookie;
    keyring.keep(this.#trail);
    return `cook 0 ts ${timestamp} fs ${filestamp}`;
  }

  #takeSigned({ bytes, filestamp }: Value): string {
    const { own: { certificate: own }, primitives } = this.keyring;
    const certificate = { ...parseIssued(bytes), filestamp };
    const isOurs = certificate.subject === own.subject && certificate.publicKey.toHex() === own.publicKey.toHex();
    if (!isOurs || !isSignedBy(certificate, this.#trail[0], primitives)) {
      throw new Misstep("certificate", "it is not ours");
    }
    this.keyring.keep([certificate, ...this.#trail]);
    this.state.flags |= FLAG.signed;
    return recordOf("sign", certificate);
  }

  /** They are only recorded. Leap seconds come from the leap file, or from the vote. */
  #takeLeaps({ bytes, filestamp }: Value): string {
    if (bytes.length !== 12) throw new Misstep("format", "the leap seconds are not three numbers");
    const [tai, since, expires] = [0, 4, 8].map((at) => viewOf(bytes).getUint32(at));
    this.state.flags |= FLAG.leaps;
    return `leap TAI offset ${tai} at ${since} expire ${expires} fs ${filestamp}`;
  }
}
