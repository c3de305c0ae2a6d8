/** Runs the same commands on every host. Hosts are asked side by side, and printed one after another. */
import { asFailure } from "../../base/failure.ts";
import { limiter } from "../../base/limiter.ts";
import type { HostArgument } from "../../base/net/host.ts";
import { execute, failedResult, type Result } from "./execute.ts";
import { Printer } from "./printer.ts";
import { type RunContext, Session } from "./session.ts";

type Slot = PromiseWithResolvers<(Result & { ran: boolean }) | undefined>;

async function runHost(
  context: RunContext,
  host: HostArgument,
  lines: readonly string[],
  slots: readonly Slot[],
): Promise<void> {
  const session = new Session(context, true);
  const failure = context.stopped ? undefined : await session.open(host.text, host.family).catch(asFailure);
  for (const [index, line] of lines.entries()) {
    // A host that cannot be found is worth one message, but JSON has a record for every command.
    if (context.stopped || (failure && index > 0 && !context.json)) slots[index].resolve(undefined);
    else if (failure) slots[index].resolve({ ...failedResult(session, line, failure), ran: false });
    else slots[index].resolve({ ...await execute(session, line), ran: true });
  }
  session.close();
}

export async function runBatch(
  context: RunContext,
  hosts: readonly HostArgument[],
  lines: readonly string[],
  parallel: number,
): Promise<number> {
  const inTurn = limiter(parallel);
  let finished = 0;
  const pending = hosts.map((host): Slot[] | undefined => {
    const slots: Slot[] = lines.map(() => Promise.withResolvers());
    inTurn(async () => {
      await runHost(context, host, lines, slots);
      if (++finished < hosts.length) context.progress.show(`${finished} of ${hosts.length} hosts`);
    });
    return slots;
  });
  const printer = new Printer(context);
  for (const [index, slots] of pending.entries()) {
    for (const { promise } of slots!) {
      const result = await promise;
      if (result?.ran) printer.separate(hosts.length > 1 ? hosts[index].text : undefined);
      if (result) printer.print(result);
    }
    // What has been printed needn't be held until the last host is done.
    pending[index] = undefined;
  }
  return printer.status;
}
