/** Records classic's client and server, as .cache/classic_autokey.json. The copy in tests/support is replayed in CI. */
import { assertEquals } from "@std/assert";
import { parsePem } from "../../lib/keys/asn1/pem.ts";
import { integersOf, parseDer } from "../../lib/keys/asn1/der.ts";
import { textLines } from "../../lib/base/text/lines.ts";
import { ROOT } from "../../tools/run.ts";
import { DONE, follows, makeGroup, network, SCHEMES } from "../support/autokey.ts";
import { labTest, scratch } from "../support/binary.ts";
import { CLASSIC } from "../support/classic.ts";

const TRACED = {
  ...CLASSIC,
  command: (
    folder,
    lines,
  ) => [..."strace -D -o sent -e trace=sendto -xx -s 2048".split(" "), ...CLASSIC.command(folder, lines)],
};

/** Of that mode, by key ID. */
function sentBy({ folder }, mode) {
  const packets = [...Deno.readTextFileSync(`${folder}/sent`).matchAll(/sendto\(\d+, "([^"]*)"/g)]
    .map(([, text]) => text.replaceAll("\\x", "")).filter((hex) =>
      (parseInt(hex[1], 16) & 7) === mode && hex.length > 104
    );
  return new Map(packets.map((hex) => [hex.slice(-40, -32), hex]));
}

/** They are public: p, q, g and v. */
function iffParameters({ folder }) {
  const [{ bytes }] = parsePem(textLines(Deno.readFileSync(`${folder}/ntpkey_iffpar_lab`), ""));
  return integersOf(parseDer(bytes), 5).slice(1, 5).map(String);
}

labTest("classic's two halves are recorded in each scheme", async () => {
  using folder = scratch();
  await using hosts = network();
  const recordings = await Promise.all(
    SCHEMES.filter((scheme) => scheme !== "PC").map(async (scheme) => {
      const group = await makeGroup(folder.path, scheme, [undefined, "-m", "1024", "-b", "512"]);
      const server = await hosts.serve(TRACED, group.server);
      const client = await hosts.follow(TRACED, group.client, server);
      await follows(client, DONE[scheme], 200);
      const replies = sentBy(server, 4);
      const pairs = [...sentBy(client, 3)].flatMap(([id, request]) =>
        replies.has(id) ? [[request, replies.get(id)]] : []
      );
      // The last of each kind is the one that succeeded.
      const exchanges = [
        ...new Map(pairs.map((pair) => [pair[0].length === 136 ? "time" : pair[0].slice(98, 100), pair])).values(),
      ];
      const cookie = parseInt(/ cook (\w+)/.exec(client.cryptostats())[1], 16);
      const parameters = scheme === "IFF" ? iffParameters(group.client) : undefined;
      return { scheme, client: client.address, server: server.address, cookie, parameters, exchanges };
    }),
  );
  assertEquals(recordings.filter(({ exchanges }) => exchanges.length < 5), []);
  Deno.writeTextFileSync(`${ROOT}/.cache/classic_autokey.json`, JSON.stringify(recordings, null, 2) + "\n");
});
