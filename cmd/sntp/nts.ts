/** `--nts`: keys are exchanged with each address first, and nothing is asked without them. */
import { asFailure, Failure, orFailure } from "../../lib/base/failure.ts";
import { canonicalAddress, type Endpoint, type Family } from "../../lib/base/net/address.ts";
import { resolveHost } from "../../lib/base/net/host.ts";
import { fullyQualified, HOSTS_FILE, listedAddresses } from "../../lib/base/net/hosts_file.ts";
import type { Network } from "../../lib/base/net/network.ts";
import type { SurveyOptions } from "../../lib/protocol/ntp/survey.ts";
import { keyExchangePort } from "../../lib/protocol/nts/exchange.ts";
import { readBytes } from "../../lib/sys/files/files.ts";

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
  const hostsFile = orFailure(() => readBytes(HOSTS_FILE));
  const findServer = async (server: string, port: number): Promise<Endpoint[]> => {
    if (canonicalAddress(server)) return await resolveHost({ name: server, port }, resolver, family);
    const listed = hostsFile instanceof Failure ? [] : listedAddresses(hostsFile, server, family);
    if (listed.length > 0) return listed.map((address) => ({ address, port }));
    return await resolveHost({ name: fullyQualified(server), port }, resolver, family);
  };
  return async ({ name }, { address, port }) => {
    const endpoint = { address, port: keyExchangePort(port) };
    const answer = await client.exchange({
      ...choices,
      name,
      endpoint,
      unixSeconds: clock.unixSeconds,
      mayBeBehind: true,
    });
    if ("kind" in answer) return answer;
    try {
      const found = await findServer(answer.server, answer.port);
      return { endpoint: found.find((each) => each.address === address) ?? found[0], nts: answer.nts };
    } catch (error) {
      return { kind: "unusable", reason: `its time server: ${asFailure(error).message}` };
    }
  };
}
