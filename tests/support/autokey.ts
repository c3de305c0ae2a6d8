/** Autokey's groups, as docs/guides/autokey.md makes them, and daemons that use them. */
import { assertEquals } from "@std/assert";
import { eventually, hostAddress, ourNtpd, startHost } from "../../tools/lab/daemons.ts";
import { exec, link } from "./binary.ts";
import { ask, sleep, variables } from "./ntpd.ts";

export const SCHEMES = ["TC", "PC", "IFF", "GQ", "MV"];
export const PASSWORD = "sesame";
const OPTIONS = { TC: "-T", PC: "-P", IFF: "-T -I", GQ: "-T -G", MV: "-T -V 5" };

async function keygen(program, cwd, words) {
  const { code, stdout, stderr } = await exec(program, [...words.split(" "), "-p", PASSWORD], { cwd });
  assertEquals(code, 0, stderr);
  return stdout;
}

/** `maker` is an ntp-keygen, and options for it. Gives the host's `folder`, and its `lines` of ntp.conf. */
export async function makeHost(parent, name, options = "", [program = link("ntp-keygen"), ...more] = []) {
  const folder = Deno.makeTempDirSync({ dir: parent });
  const identity = program === link("ntp-keygen") ? `-s ${name}@lab` : `-s ${name} -i lab`;
  await keygen(program, folder, [identity, options, ...more].filter(Boolean).join(" "));
  return { folder, lines: [`keysdir ${folder}`, `crypto pw ${PASSWORD} host ${name} ident lab`] };
}

function replace(path, text) {
  if ([...Deno.readDirSync(path.replace(/[^/]*$/, ""))].some(({ name }) => path.endsWith(`/${name}`))) {
    Deno.removeSync(path);
  }
  Deno.writeTextFileSync(path, text);
}

/** The server is alice, and the client bob. The client's `option` is for its server line. */
export async function makeGroup(parent, scheme, maker) {
  const server = await makeHost(parent, "alice", OPTIONS[scheme], maker);
  if (scheme === "PC") return { server, client: { ...server, option: "autokey" } };
  const client = await makeHost(parent, "bob", "", maker);
  if (scheme === "TC") return { server, client: { ...client, option: "autokey" } };
  const exported = (option) => keygen(link("ntp-keygen"), server.folder, `${option} -s alice@lab`);
  const kind = scheme.toLowerCase();
  Deno.writeTextFileSync(`${client.folder}/ntpkey_${kind}par_lab`, await exported("-e"));
  // Classic's ntp-keygen links them under the host's name, and its ntpd looks under the group's.
  if (scheme === "IFF" && maker?.[0]) {
    Deno.symlinkSync("ntpkey_iffkey_alice", `${server.folder}/ntpkey_iffkey_lab`);
  }
  // Classic's ntpd cannot use these two as ntp-keygen first writes them.
  if (scheme === "MV" || (scheme === "GQ" && maker?.[0])) {
    replace(`${server.folder}/ntpkey_${kind}key_lab`, await exported(`-q ${PASSWORD}`));
  }
  return { server, client: { ...client, option: "autokey ident lab" } };
}

export const OURS = { command: ourNtpd, ownClock: ["server 127.127.1.0", "fudge 127.127.1.0 stratum 0"], poll: 0 };

/** Hosts that are stopped together. `daemon` is OURS, or its like. */
export function network() {
  const hosts = [];
  async function start(daemon, lines) {
    const number = hosts.push(undefined);
    const records = (folder) => [`statsdir ${folder}/`, "filegen cryptostats type none enable"];
    const host = await startHost(
      number,
      (folder) => daemon.command(folder, ["restrict default", ...records(folder), ...lines]),
    );
    const cryptostats = () => Deno.readTextFileSync(`${host.folder}/cryptostats`);
    return hosts[number - 1] = { ...host, address: hostAddress(number), cryptostats };
  }
  return {
    start,
    serve: (daemon, { lines }, ...more) => start(daemon, [...lines, ...daemon.ownClock, ...more]),
    follow: (daemon, { lines, option }, { address }, ...more) =>
      start(daemon, [
        ...lines,
        `server ${address} iburst minpoll ${daemon.poll} maxpoll ${daemon.poll} ${option}`,
        ...more,
      ]),
    [Symbol.asyncDispose]: () => Promise.all(hosts.map((host) => host?.stop())),
  };
}

/** Of its only source. */
export const sourceVariables = async ({ address }) => (await ask("rv &1", address)).variables;

/** The low half of the flags that classic's client ends with, less the two on leap seconds. */
export const DONE = { TC: 0x3f01, PC: 0x3f11, IFF: 0x3f21, GQ: 0x3f41, MV: 0x3f81 };

export async function follows(client, flags, seconds = 60) {
  const describe = (error) =>
    Promise.reject(new Error(`${error.message}\n${client.log()}\n${client.cryptostats().slice(-2000)}`));
  const isDone = () => (flags === DONE.PC ? / cook / : / sign /).test(client.cryptostats());
  await eventually("the last exchange", isDone, seconds).catch(describe);
  const hasTime = async () => (await variables("leap", client.address)).leap === 0 || await sleep(3);
  await eventually("synchronization", hasTime, seconds).catch(describe);
  const source = await sourceVariables(client);
  assertEquals((source.flags & 0xbffd).toString(16), flags.toString(16));
  return source;
}
