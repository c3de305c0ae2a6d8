/** Replays what classic ntpd 4.2.8p18 said to itself. Its private keys are gone, so a cookie cannot be opened here. */
import { assert, assertEquals, assertMatch } from "@std/assert";
import { memoryHost, primitives } from "../../../tests/support/autokey_hosts.ts";
import recordings from "../../../tests/support/classic_autokey.json" with { type: "json" };
import { parseDer } from "../../keys/asn1/der.ts";
import { fromBytes } from "../../keys/asn1/numbers.ts";
import { gq } from "./gq.ts";
import { iff } from "./iff.ts";
import { mv } from "./mv.ts";
import { decodeTrailer, encodeField, withSessionMac } from "./packets.ts";
import { PROOFS } from "./proofs.ts";

const fieldsOf = ({ exchanges }) =>
  exchanges.map((pair) => pair.map((hex) => decodeTrailer(Uint8Array.fromHex(hex)).field)).filter(([request]) =>
    request
  );
const exchangeOf = (recording, wanted) => fieldsOf(recording).find(([{ operation }]) => operation === wanted);

Deno.test("classic's fields and MACs are ours, byte for byte, with and without the cookie", () => {
  for (const { client, server, cookie, exchanges } of recordings) {
    assert(exchanges.some(([request]) => request.length === 2 * 68));
    for (const [index, hex] of exchanges.flat().entries()) {
      const packet = Uint8Array.fromHex(hex);
      const { field, macAt, keyId } = decodeTrailer(packet);
      const [from, to] = index % 2 ? [server, client] : [client, server];
      const session = { digest: "MD5", from, to, keyId, cookie: field ? 0 : cookie };
      assertEquals(withSessionMac(packet.subarray(0, macAt), session), packet);
      if (field) assertEquals(encodeField(field), packet.subarray(48, macAt));
    }
  }
});

Deno.test("our server answers each of classic's requests as classic did, but for the keys", async () => {
  const groupKeys = {};
  for (const scheme of [iff, gq, mv]) {
    groupKeys[`${scheme.name.toLowerCase()}key_lab`] = scheme.shares(await scheme.generate(1024, primitives, 3)).server;
  }
  const server = await memoryHost("alice@lab", { role: "trustRoot", groupKeys });
  const outline = ({ value, ...head }) => ({ ...head, signature: value.signature.length });
  for (const [request, theirs] of recordings.flatMap(fieldsOf)) {
    const { response } = server.respond(request, { timestamp: theirs.value.timestamp, cookie: 1, leaps: [0, 0, 0] });
    assertEquals(outline(response), outline(theirs));
  }
});

Deno.test("our client follows classic's trail, and finds each of its values signed", async () => {
  const client = await memoryHost("bob@lab");
  for (const recording of recordings) {
    const [[{ association }, name], [, certificate], [, cookie]] = ["ASSOC", "CERT", "COOK"].map((each) =>
      exchangeOf(recording, each)
    );
    const dance = client.beginDance(association);
    const hear = (response) => (dance.request(0), dance.hear(response));
    assertMatch(hear(name), /host alice@lab sha256WithRSAEncryption$/);
    assertMatch(hear(certificate), /^cert alice@lab alice@lab 0x5 /);
    const { filestamp } = cookie.value;
    assertMatch(hear({ ...cookie, value: { ...cookie.value, filestamp: filestamp + 1 } }).text, /its signature is not/);
    assertMatch(hear(cookie).text, /the cookie is not for this host's key/);
  }
});

Deno.test("classic's IFF answer fits its challenge, and no other", () => {
  const recording = recordings.find(({ scheme }) => scheme === "IFF");
  const [p, q, g, y] = recording.parameters.map(BigInt);
  const [request, response] = exchangeOf(recording, "IFF");
  const accepts = (challenge) =>
    PROOFS.IFF.accepts({ p, q, g, y }, challenge, parseDer(response.value.bytes), primitives.md5);
  const challenge = fromBytes(request.value.bytes);
  assertEquals([accepts(challenge), accepts(challenge + 1n)], [true, false]);
});
