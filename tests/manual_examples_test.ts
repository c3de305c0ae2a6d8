/** The README's and the manual's examples and links, so that they stay true. */
import { assert, assertEquals } from "@std/assert";
import { dirname, normalize } from "@std/path";
import { existsSync } from "node:fs";
import { SPELLINGS } from "../cmd/commands.ts";
import { CHRONY_SOCKET } from "../lib/protocol/cmdmon/message.ts";
import { OWN_CLOCK, startOurNtpd } from "../tools/lab/daemons.ts";
import { ROOT, run as system } from "../tools/run.ts";
import { exec, labTest, randomHex, scratch } from "./support/binary.ts";
import { emptyRun } from "./support/chrony.ts";
import { readFiles } from "./support/configuration.ts";
import { synchronized } from "./support/ntpd.ts";
import { ourCertificates, servingLines } from "./support/nts.ts";

const pagesIn = (folder) =>
  [...Deno.readDirSync(`${ROOT}/${folder}`)].flatMap(({ name, isDirectory }) =>
    isDirectory ? pagesIn(`${folder}/${name}`) : name.endsWith(".md") ? [`${folder}/${name}`] : []
  );
const PAGES = new Map(
  ["README.md", ...pagesIn("docs").sort()].map((path) => [path, Deno.readTextFileSync(`${ROOT}/${path}`)]),
);

const blocksOf = (text, language) =>
  [...text.matchAll(new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, "gs"))].map(([, body]) => body);
const anchorOf = (heading) => heading.toLowerCase().replace(/[^\w -]/g, "").replaceAll(" ", "-");

Deno.test("every link leads to a file, and to a heading there", () => {
  const dead = [...PAGES].flatMap(([page, text]) =>
    [...text.matchAll(/\]\(([^):#]*)(?:#([^)]+))?\)/g)].filter(([, file, anchor]) => {
      const target = file ? normalize(`${dirname(page)}/${file}`) : page;
      return anchor
        ? !PAGES.get(target)?.match(/(?<=^#+ ).*/gm).map(anchorOf).includes(anchor)
        : !existsSync(`${ROOT}/${target}`);
    }).map(([link]) => `${page}: ${link}`)
  );
  assertEquals(dead, []);
});

Deno.test("every configuration is read without a finding", () => {
  const blocks = [...PAGES.values()].flatMap((text) => blocksOf(text, "conf"));
  assert(blocks.length > 8);
  for (const block of blocks) assertEquals(readFiles({ "ntp.conf": block }).findings, [], block);
});

/** They need a package manager, an init, a container engine or the network. tests/deployed runs most of their like. */
const NOT_HERE =
  /^(sudo )?(apt|dnf|systemctl|journalctl|podman|npx|deno|tar|install|cp) |systemctl|\$ROOT|^ntpbox:|--install/;
/** They would set the clock, or never end. Only their options are tried. */
const ONLY_PARSED = /ntpd -[gn]|sntp .*-[Sb]|--watch|--listen|^ntpq$|ntptime -f|tickadj \d/;
const NAMES = "ntp1 ntp2 ntp3 ntp1.example.net alice pool.ntp.org time.cloudflare.com".split(" ");

function commandsOf(text) {
  const lines = blocksOf(text, "sh").flatMap((block) => block.replaceAll("\\\n", "").split("\n"));
  return lines.map((line) => line.replace(/ +# .*/, "").replace(/ && sudo systemctl reload ntpd$/, "").trim()).filter((
    line,
  ) => line && !NOT_HERE.test(line))
    .map((line) => line.replace(/^sudo /, "").replace("./ntpbox", "ntpbox"));
}

labTest("the shell examples run, on a host whose names all lead to one daemon", async (test) => {
  using folder = scratch();
  const certificates = await ourCertificates(folder.path, "time.cloudflare.com");
  await system("sh", ["-ec", "mkdir etc; cp -r /etc/passwd /etc/group /etc/nsswitch.conf /etc/ld.so.cache etc"], {
    cwd: folder.path,
  });
  folder.write("etc/hosts", `127.0.0.1 localhost ${NAMES.join(" ")}\n`);
  const keys = folder.write("etc/ntp.keys", [1, 2, 11].map((id) => `${id} SHA1 ${randomHex(20)}\n`).join(""));
  folder.write("etc/chrony/chrony.conf", "server ntp1 iburst\n");
  folder.write("etc/ntp/pw", "sesame\n");
  const lines = [`keys ${keys}`, "trustedkey 1 2 11", "controlkey 1", `bindcmdaddress ${CHRONY_SOCKET}`];
  await emptyRun();
  await using _upstream = await startOurNtpd(OWN_CLOCK, 1123);
  await using _daemon = await startOurNtpd([
    "server 127.0.0.1:1123 iburst minpoll 0",
    ...lines,
    ...servingLines(certificates),
  ]);
  await synchronized();
  const env = {
    PATH: `${ROOT}/dist:${ROOT}/dist/bin:${Deno.env.get("PATH")}`,
    SSL_CERT_FILE: certificates.ca,
    HOME: folder.path,
  };
  const isOurs = (line) => ["ntpbox", ...SPELLINGS.map(([name]) => name)].includes(line.split(" ")[0]);

  for (const [page, commands] of [...PAGES].map(([page, text]) => [page, commandsOf(text)])) {
    if (commands.length === 0) continue;
    await test.step(page, async () => {
      using home = scratch();
      home.write("fleet", "ntp1\nntp2\n");
      Deno.copyFileSync(keys, `${home.path}/ntp.keys`);
      const script = commands.map((line) =>
        isOurs(line) && ONLY_PARSED.test(line) ? `${line} --save-opts=/dev/stdout` : line
      );
      const args = ["-m", "sh", "-exc", `mount --bind "$0" /etc; ${script.join("\n")}`, `${folder.path}/etc`];
      const { code, stderr } = await exec("unshare", args, { cwd: home.path, env, stdin: "" });
      assertEquals(code, 0, stderr);
    });
  }
});
