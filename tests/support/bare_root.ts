import { BINARY, exec, scratch } from "./binary.ts";

/** A root that holds the binary and the libraries that it names: no environment, /proc, /dev, /tmp or /etc. */
export async function bareRoot(binaryAt = "/ntpbox") {
  const folder = scratch();
  const libraries = (await exec("ldd", [BINARY], { clearEnv: true, env: { PATH: "/usr/bin:/bin" } })).stdout.match(
    /\/\S+/g,
  );
  for (const [from, to] of [[BINARY, binaryAt], ...libraries.map((path) => [path, path])]) {
    Deno.copyFileSync(from, folder.write(to, ""));
  }
  // A nested namespace makes the tests' root an ordinary user, who has no capability once the program starts.
  const commandLine = (
    ...args
  ) => ["env", "-i", "/usr/bin/unshare", "--map-user=65532", "--map-group=65532", `--root=${folder.path}`, ...args];
  return {
    ...folder,
    commandLine,
    run: (...args) => exec("env", commandLine(...args).slice(1)),
    contents: async () => (await exec("find", [folder.path, "-printf", "%p %s %T@\n"])).stdout,
  };
}
