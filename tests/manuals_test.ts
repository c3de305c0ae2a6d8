/** What is generated from the option tables. */
import { assert, assertEquals, assertMatch } from "@std/assert";
import { currentPages } from "../tools/docs.ts";
import { ROOT } from "../tools/run.ts";
import { exec, labTest, output, scratch } from "./support/binary.ts";
import { openTerminal } from "./support/terminal.ts";

const DIST = `${ROOT}/dist`;

Deno.test("the generated sections of docs/ are current", () => {
  for (const [path, page] of currentPages()) assertEquals(Deno.readTextFileSync(path), page, "run: deno task docs");
});

labTest("every manual page passes mandoc's lint, and has every option of --help", async () => {
  for (const name of ["ntpbox", ...(await output("ntpbox", ["--list"])).trim().split("\n")]) {
    const path = `${DIST}/man/man1/${name}.1`;
    assertEquals(await output("ntpbox", ["--man", name]), Deno.readTextFileSync(path));
    assertEquals(await exec("mandoc", ["-T", "lint", path]), { code: 0, signal: null, stdout: "", stderr: "" });
    const text = (await exec("mandoc", ["-T", "ascii", path])).stdout.replace(/.\x08/g, "");
    for (const option of (await output(name, ["--help"])).match(/--[\w-]+/g)) {
      assert(text.includes(option), `${name} ${option}`);
    }
  }
});

Deno.test("ntpd's manual page names its files and its own exit status", async () => {
  assertMatch(await output("ntpbox", ["--man", "ntpd"]), /^\.SH FILES\n.*\/etc\/ntp\.conf.*^\.SH EXIT STATUS\n.*110/ms);
});

labTest("bash, zsh and fish complete options, values and commands", async () => {
  using folder = scratch();
  folder.write("my.keys", "");
  const cases = [
    ["ntpq --prom", "ntpq --prometheus"],
    ["ntpq -r ha", "ntpq -r hash"],
    ["ntpbox ntp-w", "ntpbox ntp-wait"],
    ["ntpbox sntp --xl", "ntpbox sntp --xleave"],
    ["sntp -k my.k", "sntp -k my.keys"],
  ];
  const files = { bash: "ntpbox.bash", zsh: "_ntpbox", fish: "ntpbox.fish" };
  for (const [shell, file] of Object.entries(files)) {
    assertEquals(
      await output("ntpbox", ["--completions", shell]),
      Deno.readTextFileSync(`${DIST}/completions/${file}`),
    );
  }
  const environment = `cd ${folder.path}; HOME=${folder.path} PATH=${DIST}:${DIST}/bin:$PATH`;
  // These shells may only be unpacked, so they are told where their own files are.
  const zshRoot = (await exec("sh", ["-c", "command -v zsh"])).stdout.replace(/(\/usr)?\/bin\/zsh\n/, "/usr");
  const zshSetup =
    `module_path=(${zshRoot}/lib/*/zsh/*); fpath=(${DIST}/completions ${zshRoot}/share/zsh/functions/**/); autoload compinit; compinit -u -D; bindkey -e`;
  folder.write(".zshrc", `${zshSetup}; PS1='ready '`);
  folder.write("bashrc", `source ${DIST}/completions/ntpbox.bash; PS1='ready '`);
  for (const shell of ["bash --rcfile bashrc", "zsh -d"]) {
    await using terminal = await openTerminal(`${environment} ${shell}`);
    for (const [typed, completed] of cases) {
      await terminal.shows(/^ready$/m);
      await terminal.type(`${typed}\t`);
      await terminal.shows(new RegExp(`^ready ${completed}$`, "m"));
      await terminal.press("C-u");
    }
  }
  for (const [typed, completed] of cases) {
    const { stdout } = await exec("sh", [
      "-c",
      `${environment} fish -N -c 'source ${DIST}/completions/ntpbox.fish; complete -C "${typed}"'`,
    ]);
    assertMatch(stdout, new RegExp(`^${completed.split(" ").at(-1)}\\b`));
  }
});
