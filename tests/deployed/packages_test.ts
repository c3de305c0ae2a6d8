/** Packs and installs from a copy of the source, outside the checkout. It needs the npm registry. */
import { assert, assertEquals, assertMatch } from "@std/assert";
import { VERSION } from "../../lib/base/version.ts";
import { ROOT } from "../../tools/run.ts";
import { exec, output, scratch } from "../support/binary.ts";

async function sh(script, cwd) {
  const { code, stdout, stderr } = await exec("sh", ["-ec", script], { cwd, timeoutMs: 300_000 });
  assertEquals(code, 0, `${script}\n${stdout}${stderr}`);
  return stdout;
}

async function copyOfSource(folder, name) {
  await sh(
    `mkdir ${name}; tar -C '${ROOT}' --exclude=./.git --exclude=./.cache --exclude=./dist --exclude=./node_modules -c . | tar -xC ${name}`,
    folder.path,
  );
  return `${folder.path}/${name}`;
}

Deno.test("npm installs every command, from a tarball and from git, as a link straight to the binary", async () => {
  using folder = scratch();
  const source = await copyOfSource(folder, "source");
  await sh(
    "git init -q; git add -A; git -c user.name=test -c user.email=test@example.org commit -qm source; npm pack",
    source,
  );
  const names = ["ntpbox", ...(await output("ntpbox", ["--list"])).trim().split("\n")].sort();
  for (const [user, spec] of [["tarball", `${source}/ntpbox-${VERSION}.tgz`], ["git", `git+file://${source}`]]) {
    folder.write(`${user}/package.json`, "{}");
    await sh(`npm install ${spec}`, `${folder.path}/${user}`);
    assertEquals(folder.list(`${user}/node_modules/.bin`), names);
    for (const name of names) {
      const path = `${folder.path}/${user}/node_modules/.bin/${name}`;
      assertEquals(Deno.readLinkSync(path), "../ntpbox/dist/ntpbox");
      assert((await exec(path, ["--version"], { clearEnv: true })).stdout.startsWith(`${name} `));
    }
  }
});

Deno.test({
  name: "a release has the same bytes wherever it is built",
  ignore: Deno.build.target !== "x86_64-unknown-linux-gnu",
}, async () => {
  using folder = scratch();
  const sums = [];
  for (const name of ["one", "another"]) {
    const source = await copyOfSource(folder, name);
    await sh(`'${Deno.execPath()}' task release ${Deno.build.target}`, source);
    sums.push(folder.read(`${name}/dist/release/SHA256SUMS`));
  }
  assertEquals(sums[0], sums[1]);
  const top = `ntpbox-${VERSION}-${Deno.build.target}`;
  const listing = await sh(
    `sha256sum -c SHA256SUMS; tar xzvf ${top}.tar.gz; ${top}/bin/sntp --version; cat ${top}/THIRD-*`,
    `${folder.path}/one/dist/release`,
  );
  for (
    const pattern of [/: OK$/m, /man\/man1\/ntpq\.1$/m, /\/LICENSE$/m, /^sntp 4/m, /^@noble\/hashes@[^]*Paul Miller/m]
  ) assertMatch(listing, pattern);
});
