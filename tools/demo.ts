/** deno task demo: builds the binary, and shows its commands working against daemons that it starts. */
import { buildForThisMachine, DIST } from "./build.ts";
import { type ControlScript, numberedPeers, startControlServer } from "./lab/control_server.ts";
import { FOLLOW_UPSTREAM, startNtpsec, startUpstream } from "./lab/daemons.ts";
import { isIsolated, type Isolate, prepareIsolation } from "./lab/isolation.ts";
import { DAEMON_PACKAGES } from "./lab/packages.ts";
import { tool } from "./run.ts";

const KEY_ID = 11;

/** Starts a daemon that trusts the key, and says how to name it; no name means the local one. */
type Stage = (keyFile: string, cleanup: AsyncDisposableStack) => Promise<string | undefined>;

const realDaemons: Stage = async (keyFile, cleanup) => {
  console.log("\n# Starting NTPsec's ntpd with those keys, and chronyd as its upstream, in a private network");
  cleanup.use(await startUpstream());
  cleanup.use(await startNtpsec([FOLLOW_UPSTREAM, `keys ${keyFile}`, `trustedkey ${KEY_ID}`]));
  return undefined;
};

const scriptedDaemon: Stage = async (keyFile, cleanup) => {
  console.log("\n# Starting the tests' scripted server with those keys; its peers are made up");
  const [, secret] = new RegExp(`^${KEY_ID} SHA1 (\\w+)`, "m").exec(await Deno.readTextFile(keyFile))!;
  const script: ControlScript = {
    peers: numberedPeers(3),
    key: { id: KEY_ID, digest: "sha1", secret: Uint8Array.fromHex(secret) },
  };
  return cleanup.use(startControlServer(script)).host;
};

async function show(stage: Stage): Promise<void> {
  await using cleanup = new AsyncDisposableStack();
  const folder = cleanup.adopt(
    await Deno.makeTempDir({ prefix: "ntpbox-demo-" }),
    (path) => Deno.remove(path, { recursive: true }),
  );
  const type = async (line: string): Promise<void> => {
    console.log(`\n$ ${line.trim()}`);
    const [name, ...args] = line.trim().split(" ");
    const { success } = await new Deno.Command(`${DIST}/bin/${name}`, { args, cwd: folder }).spawn().status;
    if (!success) throw new Error(`${name} failed`);
  };
  await type("ntp-keygen -M");
  const host = await stage(`${folder}/ntp.keys`, cleanup);
  await type(`ntp-wait -v -s 1 -n 40 ${host ?? ""}`);
  await type(`ntpq -p ${host ?? ""}`);
  await type(`sntp -a ${KEY_ID} -k ntp.keys ${host ?? "127.0.0.1"}`);
}

await tool("demo", async () => {
  if (isIsolated) return await show(realDaemons);
  console.log("# Building dist/ntpbox");
  await buildForThisMachine();
  let isolate: Isolate;
  try {
    isolate = await prepareIsolation(DAEMON_PACKAGES);
  } catch (error) {
    console.log(
      `# Real daemons need Debian's packages and user namespaces, which this machine lacks:\n# ${
        String(error).split("\n").at(-1)
      }`,
    );
    return await show(scriptedDaemon);
  }
  return (await isolate(Deno.execPath(), ["run", "-A", import.meta.filename!]).spawn().status).code;
});
