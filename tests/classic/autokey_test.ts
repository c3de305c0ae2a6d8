/** Autokey against classic's ntpd, in both directions: deno task test --classic=FOLDER. */
import { assert, assertEquals, assertMatch } from "@std/assert";
import { eventually } from "../../tools/lab/daemons.ts";
import { DONE, follows, makeGroup, makeHost, network, OURS, SCHEMES, sourceVariables } from "../support/autokey.ts";
import { labTest, scratch } from "../support/binary.ts";
import { CLASSIC, CLASSIC_KEYGEN } from "../support/classic.ts";
import { sleep } from "../support/ntpd.ts";

const SECONDS = 150;
const DIRECTIONS = [["our client", OURS, CLASSIC], ["classic's client", CLASSIC, OURS]];

/** All at once, since classic takes a minute. Each is a step of its own. */
async function together(test, cases) {
  const outcomes = await Promise.allSettled(cases.map(([, work]) => work()));
  for (const [index, { reason }] of outcomes.entries()) {
    await test.step(cases[index][0], () => assert(!reason, reason?.stack));
  }
}

// Classic's ntp-keygen saves MV keys as PKCS#8, which drops half of each, so that no daemon can use them.
for (
  const [whose, maker, schemes] of [["our", undefined, SCHEMES], ["classic's", CLASSIC_KEYGEN, SCHEMES.slice(0, 4)]]
) {
  labTest(`each scheme works in both directions, with files from ${whose} ntp-keygen`, async (test) => {
    using folder = scratch();
    await using hosts = network();
    const groups = await Promise.all(schemes.map((scheme) => makeGroup(folder.path, scheme, maker)));
    await together(
      test,
      DIRECTIONS.flatMap(([name, client, server]) =>
        schemes.map((scheme, index) => [`${scheme}, ${name}`, async () => {
          const serving = await hosts.serve(server, groups[index].server);
          const source = await follows(
            await hosts.follow(client, groups[index].client, serving),
            DONE[scheme],
            SECONDS,
          );
          assertMatch(source.host, /^alice/);
        }])
      ),
    );
  });
}

labTest("another group's parameters are refused, in both directions", async (test) => {
  using folder = scratch();
  await using hosts = network();
  await together(
    test,
    ["IFF", "GQ", "MV"].flatMap((scheme) =>
      DIRECTIONS.map(([name, client, server]) => [`${scheme}, ${name}`, async () => {
        const [one, other] = [await makeGroup(folder.path, scheme), await makeGroup(folder.path, scheme)];
        // Classic would refuse them for their filestamp alone.
        const [keys, parameters] = [[one.server, "key"], [other.client, "par"]].map(([{ folder }, side]) =>
          `${folder}/ntpkey_${scheme.toLowerCase()}${side}_lab`
        );
        const [stamp] = /\.\d+\n/.exec(Deno.readTextFileSync(keys));
        Deno.writeTextFileSync(parameters, Deno.readTextFileSync(parameters).replace(/\.\d+\n/, stamp));
        const refusing = await hosts.follow(client, other.client, await hosts.serve(server, one.server));
        await eventually("the refusal", () => / 10e /.test(refusing.cryptostats()), SECONDS);
        const { flags, reach } = await sourceVariables(refusing);
        assertEquals(flags & 0xe00, 0);
        if (client === OURS) assertEquals(reach, 0);
      }])
    ),
  );
});

labTest("a trail leads through a secondary server of either kind", async (test) => {
  using folder = scratch();
  await using hosts = network();
  await together(
    test,
    [[CLASSIC, OURS, CLASSIC], [OURS, CLASSIC, OURS]].map(([first, second, third], index) => [
      index ? "classic's" : "ours",
      async () => {
        const { server, client } = await makeGroup(folder.path, "TC");
        const secondary = await hosts.follow(second, client, await hosts.serve(first, server));
        await follows(secondary, DONE.TC, SECONDS);
        const last = await hosts.follow(
          third,
          { ...await makeHost(folder.path, "carol"), option: "autokey" },
          secondary,
        );
        await follows(last, DONE.TC, SECONDS);
        assertMatch(last.cryptostats(), /cert bob@lab alice@lab .*cert alice@lab alice@lab /s);
      },
    ]),
  );
});

labTest("SHA-1 session keys work in both directions", async (test) => {
  using folder = scratch();
  await using hosts = network();
  const { server, client } = await makeGroup(folder.path, "TC");
  const withSha = (host) => ({ ...host, lines: [host.lines[0], `${host.lines[1]} digest SHA1`] });
  await together(
    test,
    DIRECTIONS.map(([name, asking, serving]) => [name, async () =>
      follows(
        await hosts.follow(asking, withSha(client), await hosts.serve(serving, withSha(server))),
        DONE.TC,
        SECONDS,
      )]
    ),
  );
});

labTest("classic's client gets a new cookie, and the time again, once ours has voided the old one", async (test) => {
  using folder = scratch();
  await using hosts = network();
  const { server, client } = await makeGroup(folder.path, "TC");
  await together(
    test,
    ["restrict default", "restrict default notrust"].map((line) => [line, async () => {
      const following = await hosts.follow(CLASSIC, client, await hosts.serve(OURS, server, "revoke 6", line));
      const cookies = () => new Set(following.cryptostats().match(/ cook \w+/g)).size;
      await eventually("a second cookie", () => cookies() > 1, SECONDS);
      await eventually("the time", async () => (await sourceVariables(following)).reach & 1 || await sleep(3));
    }]),
  );
});
