/** deno run -A tools/simulation/clknetsim_server.ts DAY: the first server of one of the hard days, as a node of clknetsim. */
import { Node } from "./clknetsim_node.ts";
import { HARD_DAYS } from "./hard_days.ts";
import { Random } from "./random.ts";
import { serverReply } from "./server.ts";

const [server] = HARD_DAYS[Deno.args[0]].servers;
const node = await Node.join(Deno.env.get("CLKNETSIM_SOCKET")!, Number(Deno.env.get("CLKNETSIM_NODE")));
const random = new Random(Number(Deno.env.get("CLKNETSIM_RANDOM_SEED")));

for (let event = node.wait(1e6); event !== "end"; event = node.wait(1e6)) {
  if (event === "timeout") continue;
  const { raw, seconds, fraction } = node.reading;
  const time = fraction + (server.error?.(raw, random) ?? 0);
  node.send(event.port, event.from, serverReply(event.bytes, server, seconds, time, 0, server.stampErrors?.(random)));
}
node.leave();
