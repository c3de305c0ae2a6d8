/** deno task demo: builds the binary, and shows its commands working together, on loopback and without root. */
import { buildForThisMachine, DIST } from "./build.ts";
import { tool } from "./run.ts";

function freePort(): number {
  const socket = Deno.listenDatagram({ hostname: "127.0.0.1", port: 0, transport: "udp" });
  socket.close();
  return (socket.addr as Deno.NetAddr).port;
}

class Stage implements AsyncDisposable {
  readonly folder = Deno.makeTempDirSync({ prefix: "ntpbox-demo-" });
  #daemons: Deno.ChildProcess[] = [];

  /** A line that ends in `&` is left running. */
  async type(line: string): Promise<void> {
    console.log(`\n$ ${line}`);
    const [name, ...args] = line.replace(/ &$/, "").split(" ");
    const child = new Deno.Command(`${DIST}/${name === "ntpbox" ? name : `bin/${name}`}`, { args, cwd: this.folder })
      .spawn();
    if (line.endsWith("&")) this.#daemons.push(child);
    else if (!(await child.status).success) throw new Error(`${name} failed`);
  }

  /** Its daemon listens on loopback alone. */
  write(name: string, lines: readonly string[]): void {
    const text = [...lines, "interface ignore wildcard"].join("\n");
    console.log(`\n$ cat ${name}\n${text}`);
    Deno.writeTextFileSync(`${this.folder}/${name}`, `${text}\n`);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    for (const daemon of this.#daemons) await Promise.try(() => daemon.kill()).catch(() => {});
    await Promise.all(this.#daemons.map(({ status }) => status));
    await Deno.remove(this.folder, { recursive: true });
  }
}

await tool("demo", async () => {
  if (Deno.build.os !== "linux") throw new Error("it shows ntpd, which needs Linux; try deno run -A main.ts sntp HOST");
  console.log("# Building dist/ntpbox");
  await buildForThisMachine();
  await using stage = new Stage();
  const [server, client, nobody] = [freePort(), freePort(), freePort()];
  await stage.type("ntp-keygen -M");
  stage.write("server.conf", ["server 127.127.1.0", "fudge 127.127.1.0 stratum 0", "keys ntp.keys", "trustedkey 11"]);
  await stage.type(`ntpd -n --no-clock-control -c server.conf -l server.log --port ${server} &`);
  await stage.type(`ntp-wait -s 0.2 127.0.0.1:${server}`);
  stage.write("client.conf", [
    `server 127.0.0.1:${server} iburst key 11`,
    `server 127.0.0.2:${nobody} iburst`,
    "keys ntp.keys",
    "trustedkey 11",
  ]);
  await stage.type(`ntpd -n --no-clock-control -c client.conf -l client.log --port ${client} &`);
  await stage.type(`ntp-wait -v -s 1 127.0.0.1:${client}`);
  await stage.type(`ntpq -pn 127.0.0.1:${client}`);
  await stage.type(`sntp --xleave 127.0.0.1:${client}`);
  await stage.type(`ntpbox status 127.0.0.1:${client}`);
});
