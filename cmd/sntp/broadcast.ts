import { asFailure } from "../../lib/base/failure.ts";
import { resolveHost } from "../../lib/base/net/host.ts";
import type { Network } from "../../lib/base/net/network.ts";
import { within } from "../../lib/base/time/clock.ts";
import { measure } from "../../lib/protocol/ntp/sample.ts";
import type { Answer, SurveyOptions, Target } from "../../lib/protocol/ntp/survey.ts";
import { judge } from "../../lib/protocol/ntp/verdict.ts";
import type { ListenToGroup } from "../../lib/sys/network/group_udp.ts";

type ListeningNetwork = Network & { listenToGroup: ListenToGroup };

/** The first believable broadcast to the target's address. Its time in flight cannot be measured, and counts as 0. */
async function firstBroadcast(target: Target, network: ListeningNetwork, options: SurveyOptions): Promise<Answer> {
  try {
    const [group] = await resolveHost(target, network.resolver, options.family);
    const heard = Promise.withResolvers<Answer>();
    let dropped: string | undefined;
    const stop = await network.listenToGroup(group, ({ bytes, receivedAt }, from) => {
      const verdict = judge(bytes, options);
      if (verdict.kind !== "reply") {
        dropped = verdict.kind === "kiss" ? verdict.code : verdict.reason;
        return;
      }
      const packet = { ...verdict.packet, receive: verdict.packet.transmit };
      const exchange = { sentAt: receivedAt, packet, receivedAt, interleaved: false };
      const sample = measure(exchange, network.clock.unixSeconds());
      heard.resolve({ target, endpoint: from, outcome: { kind: "sample", sample } });
    });
    const answer = await within(network.clock, options.timeoutMs, heard.promise).finally(stop);
    return answer ?? { target, endpoint: group, outcome: { kind: "silence", dropped } };
  } catch (error) {
    return { target, outcome: { kind: "unusable", reason: asFailure(error).message } };
  }
}

/** As `survey` gives one host's answers. */
export async function hearBroadcast(
  target: Target,
  network: ListeningNetwork,
  options: SurveyOptions,
): Promise<Answer[]> {
  const answer = await firstBroadcast(target, network, options);
  options.onAnswer?.(answer);
  return [answer];
}
