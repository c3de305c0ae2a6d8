import { assert, assertEquals, assertMatch } from "@std/assert";
import { parseAll } from "@std/yaml";
import { startControlServer } from "../tools/lab/control_server.ts";
import { ROOT } from "../tools/run.ts";
import { bareRoot } from "./support/bare_root.ts";
import { exec, labTest, link, output, run, scratch } from "./support/binary.ts";

const read = (path) => Deno.readTextFileSync(`${ROOT}/${path}`);
const manifests = [...Deno.readDirSync(`${ROOT}/deploy/kubernetes`)].flatMap(({ name }) =>
  parseAll(read(`deploy/kubernetes/${name}`))
);

Deno.test("the manifests fit Kubernetes' own types, which catch a misspelt field", async () => {
  using folder = scratch();
  const check = (manifest) => {
    const module = manifest.apiVersion === "v1" ? "core/v1" : manifest.apiVersion;
    const source = `import type { ${manifest.kind} } from "kubernetes-types/${module}.d.ts";
      export const manifest: ${manifest.kind} = ${JSON.stringify(manifest)};`;
    return exec(Deno.execPath(), ["check", "--config", `${ROOT}/deno.json`, folder.write("manifest.ts", source)]);
  };
  for (const manifest of manifests) {
    const { code, stderr } = await check(manifest);
    assertEquals(code, 0, stderr);
  }
  const misspelt = JSON.parse(
    JSON.stringify(manifests.find(({ kind }) => kind === "Pod")).replace("runAsNonRoot", "runAsNotRoot"),
  );
  assertMatch((await check(misspelt)).stderr, /runAsNotRoot.* does not exist/);
});

Deno.test("the manifests' arguments are ones that the commands take", async () => {
  const pods = manifests.map(({ spec }) => spec?.template?.spec ?? spec ?? {});
  const containers = pods.flatMap(({ initContainers, containers = [] }) => initContainers ?? containers);
  const lines = containers.flatMap((
    { args, readinessProbe },
  ) => [args, ...readinessProbe ? [readinessProbe.exec.command] : []]);
  assertEquals(lines.length, 6);
  for (const args of lines) assertMatch(await output("ntpbox", [...args, "--save-opts=/dev/stdout"]), /^\[NTP/);
});

Deno.test("the configurations that we ship have no error", async () => {
  using root = scratch();
  root.write("var/lib/ntp/made-by-the-unit", "");
  for (const stdin of [read("deploy/ntp.conf"), ...manifests.flatMap(({ data }) => data?.["ntp.conf"] ?? [])]) {
    // This machine's tzdata may be old, or missing.
    const withoutLeaps = stdin.replace(/^leapfile .*/m, "");
    assertEquals(
      await output("ntpd", ["--check", "-i", root.path, "-c", "/dev/stdin"], { stdin: withoutLeaps }),
      "4 sources, 0 errors, 0 notes\n",
    );
  }
});

labTest(
  "systemd accepts the unit and rates it well, and its filter allows every call that ntp-wait makes",
  async () => {
    using folder = scratch();
    const text = read("deploy/ntp-wait.service");
    assertMatch(text, /^Before=time-sync\.target$/m);
    const unit = folder.write("ntp-wait.service", text.replace("/usr/local/bin/ntp-wait", link("ntp-wait")), 0o644);
    const verified = await exec("systemd-analyze", ["verify", "--man=no", unit]);
    assertEquals(
      [verified.code, verified.stderr.split("\n").filter((line) => line.includes("ntp-wait"))],
      [0, []],
      verified.stderr,
    );
    assertEquals((await exec("systemd-analyze", ["security", "--offline=yes", "--threshold=20", unit])).code, 0);

    const allowed = new Set(text.match(/(?<=^SystemCallFilter=).*/gm).join(" ").split(" "));
    for (const name of allowed) {
      if (name.startsWith("@")) {
        (await exec("systemd-analyze", ["syscall-filter", name])).stdout.match(/(?<=^ +)[@\w-]+$/gm).forEach((call) =>
          allowed.add(call)
        );
      }
    }
    using _daemon = startControlServer({ port: 123 });
    const args = /^ExecStart=\S+ (.*)/m.exec(text)[1].split(" ");
    assertEquals((await run("ntp-wait", args, { via: ["strace", "-f", "-qq", "-o", `${folder.path}/trace`] })).code, 0);
    const made = new Set(folder.read("trace").match(/(?<=^\d+ +)\w+(?=\()/gm));
    assert(made.has("connect"));
    assertEquals([...made.difference(allowed)], []);
  },
);

labTest("the container's files work in a root with no shell, as its user", async () => {
  // No container engine runs here, so the Containerfile's own steps fill a root that holds only the C libraries.
  const containerfile = read("Containerfile");
  using root = await bareRoot("/unused");
  Deno.removeSync(`${root.path}/unused`);
  for (const [, step] of containerfile.matchAll(/^RUN (.*\/out.*)$/gm)) {
    assertEquals((await exec("sh", ["-c", step.replaceAll("/out", root.path)], { cwd: ROOT })).code, 0, step);
  }
  assertMatch(containerfile, /^USER 65532:65532$/m);
  using server = startControlServer();
  const entrypoint = JSON.parse(/^ENTRYPOINT (.*)/m.exec(containerfile)[1]);
  assertMatch((await root.run(...entrypoint, "ntpq", "--prometheus", server.host)).stdout, /^ntp_up\S+ 1$/m);
  assertEquals((await root.run("/usr/local/bin/ntp-wait", server.host)).code, 0);
});
