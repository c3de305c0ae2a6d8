/** `--nts`: keys are exchanged with each address first, and nothing is asked without them. */
import { asFailure, Failure } from "../../lib/failure.ts";
import type { Family } from "../../lib/net/address.ts";
import { resolveHost } from "../../lib/net/host.ts";
import type { Network } from "../../lib/net/network.ts";
import { keyExchangePort } from "../../lib/nts/exchange.ts";
import type { SurveyOptions } from "../../lib/packet/survey.ts";

interface Choices {
  roots?: string;
  timeoutSeconds: number;
  family?: Family;
}

/** Call it during setup. */
export async function prepareNts(
  { clock, resolver }: Network,
  { family, ...choices }: Choices,
): Promise<SurveyOptions["secure"]> {
  const { openKeyClient } = await import("../../lib/sys/tls/key_client.ts");
  const client = openKeyClient((seconds, action) => clock.after(seconds * 1000, action), choices);
  if (typeof client === "string") throw new Failure(client);
  return async ({ name }, { address, port }) => {
    const endpoint = { address, port: keyExchangePort(port) };
    const answer = await client.exchange({ ...choices, name, endpoint, unixSeconds: clock.unixSeconds });
    if ("kind" in answer) return answer;
    try {
      const found = await resolveHost({ name: answer.server, port: answer.port }, resolver, family);
      return { endpoint: found.find((each) => each.address === address) ?? found[0], nts: answer.nts };
    } catch (error) {
      return { kind: "unusable", reason: `its time server: ${asFailure(error).message}` };
    }
  };
}
