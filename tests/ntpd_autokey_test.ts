/** Autokey's two halves against each other, through the built binary. tests/classic has them against classic's. */
import { assert, assertEquals, assertMatch, assertNotMatch } from "@std/assert";
import { eventually } from "../tools/lab/daemons.ts";
import { DONE, follows, makeGroup, makeHost, network, OURS, PASSWORD, SCHEMES } from "./support/autokey.ts";
import { labTest, output, run, scratch } from "./support/binary.ts";
import { ask, peerSays, synchronized, variables } from "./support/ntpd.ts";
import { ourCertificates, servingLines } from "./support/nts.ts";

/** The default sizes take long to make, and tests/classic has them. */
const SMALL = [undefined, "-m", "1024", "-b", "512"];

labTest("each scheme leads to a synchronized client", async () => {
  using folder = scratch();
  await using hosts = network();
  await Promise.all(SCHEMES.map(async (scheme) => {
    const { server, client } = await makeGroup(folder.path, scheme, SMALL);
    const following = await hosts.follow(OURS, client, await hosts.serve(OURS, server));
    const { host, signature } = await follows(following, DONE[scheme]);
    assertEquals([host, signature], ["alice@lab", "sha256WithRSAEncryption"]);
    assertMatch(following.cryptostats(), /^\d+ [\d.]+ 198\.18\.\d+\.2 assoc \d+ \d+ host alice@lab sha256WithRSA/m);
    assertEquals(following.log().match(/attacker on the path/g).length, 1);
  }));
});

labTest("another group's parameters are refused, and the status says so", async () => {
  using folder = scratch();
  await using hosts = network();
  await Promise.all(["GQ", "MV"].map(async (scheme) => {
    const [one, other] = [await makeGroup(folder.path, scheme, SMALL), await makeGroup(folder.path, scheme, SMALL)];
    const { address } = await hosts.follow(OURS, other.client, await hosts.serve(OURS, one.server));
    assertEquals((await peerSays(new RegExp(`stopped at its ${scheme} exchange`), address)).reach, 0);
    const { code, stdout } = await run("ntpbox", ["status", address]);
    assertEquals(code, 1);
    assertMatch(stdout, / autokey .*Autokey files/s);
  }));
});

labTest("a secondary server serves an Autokey client and an NTS client at once, and shows which is which", async () => {
  using folder = scratch();
  await using hosts = network();
  const { server, client } = await makeGroup(folder.path, "TC", [undefined, "--legacy"]);
  const certificates = await ourCertificates(folder.path, "198.18.2.2");
  const secondary = await hosts.follow(OURS, client, await hosts.serve(OURS, server), ...servingLines(certificates));
  await follows(secondary, DONE.TC);
  const old = await hosts.follow(OURS, { ...await makeHost(folder.path, "carol"), option: "autokey" }, secondary);
  const modern = await hosts.follow(OURS, { lines: [], option: `nts ca ${certificates.ca}` }, secondary);
  await Promise.all([follows(old, DONE.TC), synchronized(modern.address)]);
  assertMatch(
    old.cryptostats(),
    /cert bob@lab alice@lab 0x6 md5With.*cert alice@lab alice@lab 0x5 .*sign carol@lab bob@lab/s,
  );
  const listed = async (filter) => (await ask(`mrulist ${filter}`, secondary.address)).map(({ address }) => address);
  assertEquals(await listed("autokey"), [old.address]);
  assert((await listed("")).includes(modern.address));
  assertMatch(await output("ntpq", ["-c", "rv", secondary.address]), /host="bob@lab",.*cert="bob@lab alice@lab 0x6"/s);
  assertEquals((await variables("", modern.address)).cert, undefined);
});

labTest("a client whose cookie is voided gets another", async () => {
  using folder = scratch();
  await using hosts = network();
  const { server, client } = await makeGroup(folder.path, "TC");
  const serving = await hosts.serve(OURS, server, "revoke 3");
  const following = await hosts.follow(OURS, client, serving);
  await eventually("a second cookie", () => following.cryptostats().match(/ cook /g).length > 1);
});

labTest("--check names what is wrong with the files, and the password is shown nowhere", async () => {
  using folder = scratch();
  const { folder: keys, lines } = await makeHost(folder.path, "bob", "-T");
  const check = async (...text) => {
    folder.write("ntp.conf", [...text, ""].join("\n"));
    const { code, stdout, stderr } = await run("ntpd", ["--check", "-c", "ntp.conf"], { cwd: folder.path });
    assertNotMatch(stdout + stderr, new RegExp(`${PASSWORD}|hunter`));
    return `${code} ${stdout}`;
  };
  assertMatch(await check(...lines, "server a autokey"), /^0 .*doesn't resist an attacker on the path; move to nts/);
  assertMatch(await check("server a autokey"), /^1 .*without a "crypto" line/);
  assertMatch(await check(lines[0], "crypto host bob pw hunter"), /^1 .*ntpkey_host_bob: "crypto pw" doesn't open it/s);
  assertMatch(await check(lines[0], "crypto host bob pw my hunter"), /^1 .*"crypto" takes host, /s);
  assertMatch(await check(lines[0], "crypto host eve"), /^1 .*ntpkey_host_eve: No such file/s);
  for (const kind of ["peer a", "broadcast 192.0.2.255"]) {
    assertMatch(await check(...lines, `${kind} autokey`), /^1 .*"autokey" is refused for a /s);
  }
  assertMatch(
    await check(...lines, "server a autokey ident lab"),
    /^0 .*:2: note: there is no ntpkey_iffkey_lab, .*:3: note: there is no ntpkey_iffpar_lab, /s,
  );
  Deno.writeTextFileSync(`${keys}/ntpkey_iffpar_lab`, "# nothing.1\n");
  assertMatch(await check(...lines, "server a autokey ident lab"), /^1 .*ntpkey_iffpar_lab: holds no key/s);
  await run("ntpd", ["-c", "ntp.conf", "--saveconfigquit", "saved"], { cwd: folder.path });
  assertEquals(Deno.statSync(`${folder.path}/saved`).mode & 0o777, 0o600);
});
