/** Answers ntpq: who may ask what, and which part answers. */
import {
  type Answer,
  decodeQuestion,
  encodeAnswer,
  formatAssociations,
  type Question,
} from "../../../protocol/mode6/answers.ts";
import { ERROR_CODE } from "../../../protocol/mode6/errors.ts";
import { OPCODE } from "../../../protocol/mode6/message.ts";
import { RESTRICT } from "../../config/restrict_flags.ts";
import { isLoopbackWords } from "../../server/address_words.ts";
import { ClientList, FIGURE, NONE } from "../../server/clients.ts";
import type { ReadyKey } from "../../server/keys.ts";
import { type PacketBuffer, senderOf } from "../../server/packet_buffer.ts";
import { judgeByLimit } from "../../server/rate_limit.ts";
import { sourceWithId } from "../../snapshot/snapshot.ts";
import { systemVariablesAt } from "../../snapshot/system_variables.ts";
import { randomSeed } from "../../world/world.ts";
import { figuresOf } from "../figures.ts";
import { configure, writeVariables } from "./changes.ts";
import { readOrderedList } from "./lists.ts";
import type { Monitored } from "./monitored.ts";
import { MruPages } from "./mru_pages.ts";
import { CLOCK_TABLE, PEER_TABLE } from "./peer_variables.ts";
import { saveConfig } from "./save_config.ts";
import { systemTable } from "./system_variables.ts";
import { readTable } from "./table.ts";

interface Asking {
  association: number;
  data: string;
  sender: string;
}

interface Operation {
  /** Undefined for silence. */
  answer(asking: Asking): Answer | undefined;
  /** `read` and `change` take the control key. */
  needs?: "read" | "change";
  /** The `restrict` flag that forbids it. */
  forbiddenBy?: number;
}

/** Under `limited`, ntpq has a budget of its own, so that a monitor never starves its host of time. */
const QUERY_LIMIT = { average: 10, burst: 20, kod: 0 };
const QUERIERS = { mindepth: 64, maxdepth: 1024, maxage: 64, minage: 0 };
const CHANGES_REMEMBERED = 4096;
const REPLAY_REFUSAL: Answer = {
  status: 0,
  data: "Refused: this very request was carried out before, so it may be a replay. Classic's ntpq repeats its " +
    "requests byte for byte; send it from ntpbox's ntpq, or on loopback\r\n",
};

/** With route_localnet, a neighbour can claim a loopback address, but not send to one. */
const isLocal = ({ from, to }: PacketBuffer): boolean => isLoopbackWords(from) && isLoopbackWords(to);

export class Control {
  #pages: MruPages;
  #queriers: ClientList;
  #operations: Map<number, Operation>;
  /** The MACs of changes that came from other machines, oldest first. */
  #changes = new Set<string>();
  #lastChange?: { signature: string; answer?: Answer };

  constructor(private daemon: Monitored) {
    const pages = this.#pages = new MruPages(daemon);
    this.#queriers = new ClientList(QUERIERS, randomSeed(daemon.world));
    const change = { needs: "change", forbiddenBy: RESTRICT.nomodify } as const;
    this.#operations = new Map<number, Operation>([
      [OPCODE.readStatus, { answer: (asking) => this.#readStatus(asking) }],
      [OPCODE.readVariables, { answer: (asking) => this.#readVariables(asking) }],
      [OPCODE.readClock, { answer: (asking) => this.#readClock(asking) }],
      [OPCODE.requestNonce, {
        answer: ({ sender }) => ({ status: 0, data: `nonce=${this.#pages.nonceFor(sender)}\r\n` }),
      }],
      [OPCODE.readMru, { answer: ({ data, sender }) => pages.page(data, sender), forbiddenBy: RESTRICT.nomrulist }],
      [OPCODE.readOrderedList, { answer: ({ data }) => readOrderedList(daemon, data), needs: "read" }],
      [OPCODE.writeVariables, {
        answer: ({ association, data }) =>
          association === 0 ? writeVariables(daemon, data) : { error: ERROR_CODE.permission },
        ...change,
      }],
      [OPCODE.writeClock, { answer: () => ({ error: ERROR_CODE.permission }) }],
      [OPCODE.configure, { answer: ({ data, sender }) => configure(daemon, data, sender), ...change }],
      [OPCODE.saveConfig, { answer: ({ data, sender }) => saveConfig(daemon, data, sender), ...change }],
    ]);
  }

  /** The datagrams to send back. `flags` are the sender's restrictions. */
  answer(buffer: PacketBuffer, flags: number): Uint8Array[] {
    const { server: { counts }, snapshot, world } = this.daemon;
    if (flags & RESTRICT.noquery || buffer.isToGroup) return this.#drop("restricted");
    const question = decodeQuestion(buffer.bytes.subarray(0, buffer.length));
    if (!question) return this.#drop("badFormat");
    const key = this.#keyOf(buffer, question);
    if (flags & RESTRICT.notrust && !key) return this.#drop("restricted");
    if (flags & RESTRICT.limited && !key && this.#isOverBudget(buffer)) return this.#drop("limited");
    counts.control++;
    const answer = this.#carryOut(question, buffer, flags, key);
    return answer ? encodeAnswer(question, answer, systemVariablesAt(snapshot(), world.read()).leap, key) : [];
  }

  #drop(count: "restricted" | "badFormat" | "limited"): [] {
    this.daemon.server.counts[count]++;
    return [];
  }

  #keyOf(buffer: PacketBuffer, { macPlaces }: Question): ReadyKey | undefined {
    for (const at of macPlaces) {
      const key = this.daemon.server.keys.verify(buffer, at);
      if (key) return key;
    }
  }

  #isOverBudget(buffer: PacketBuffer): boolean {
    if (isLocal(buffer)) return false;
    const now = this.daemon.world.read().raw;
    const entry = this.#queriers.touch(buffer.from, now);
    if (entry === NONE) return true;
    const gap = now - this.#queriers.figure(entry, FIGURE.last);
    this.#queriers.setFigure(entry, FIGURE.last, now);
    return judgeByLimit(this.#queriers, entry, gap, QUERY_LIMIT) !== "within";
  }

  #carryOut(
    { opcode, association, data }: Question,
    buffer: PacketBuffer,
    flags: number,
    key?: ReadyKey,
  ): Answer | undefined {
    const operation = this.#operations.get(opcode);
    if (data === undefined) return { error: ERROR_CODE.badFormat };
    if (!operation) return { error: ERROR_CODE.badOpcode };
    const lacksKey = operation.needs !== undefined && (!key || key.keyId !== this.daemon.snapshot().config.controlKey);
    if (lacksKey) this.daemon.server.counts.badAuth++;
    if (lacksKey || flags & (operation.forbiddenBy ?? 0)) return { error: ERROR_CODE.permission };
    const carryOut = (): Answer | undefined => operation.answer({ association, data, sender: senderOf(buffer) });
    return operation.needs === "change" && !isLocal(buffer) ? this.#unlessReplayed(buffer, carryOut) : carryOut();
  }

  /** The protocol has no nonce for changes. A repeat of the latest gets its answer again, and an older one is refused. */
  #unlessReplayed({ bytes, length }: PacketBuffer, carryOut: () => Answer | undefined): Answer | undefined {
    const signature = bytes.subarray(length - 16, length).toHex();
    if (signature === this.#lastChange?.signature) return this.#lastChange.answer;
    if (this.#changes.has(signature)) return REPLAY_REFUSAL;
    this.#changes.add(signature);
    if (this.#changes.size > CHANGES_REMEMBERED) this.#changes.delete(this.#changes.values().next().value!);
    this.#lastChange = { signature, answer: carryOut() };
    return this.#lastChange.answer;
  }

  #readStatus(asking: Asking): Answer {
    if (asking.association !== 0) return this.#readVariables({ ...asking, data: "" });
    const { snapshot, events } = this.daemon;
    const statuses = snapshot().sources.map(({ peer: { id } }): [number, number] => [id, events.peerStatus(id)]);
    return { status: events.systemStatus, data: formatAssociations(statuses) };
  }

  #readVariables({ association, data }: Asking): Answer {
    const { daemon } = this;
    const snapshot = daemon.snapshot();
    const reading = daemon.world.read();
    if (association === 0) {
      const view = { daemon, snapshot, reading, variables: systemVariablesAt(snapshot, reading) };
      return readTable(systemTable(snapshot.config, daemon.autokey), view, daemon.events.systemStatus, data);
    }
    const source = sourceWithId(snapshot, association);
    if (!source) return { error: ERROR_CODE.badAssociation };
    const status = daemon.events.peerStatus(association);
    const figures = figuresOf(source, snapshot.clock, reading);
    return readTable(PEER_TABLE, { source, peer: source.peer, status, figures, snapshot, reading }, status, data);
  }

  /** Association 0 means the clock that is followed, or else the first. */
  #readClock({ association, data }: Asking): Answer {
    const snapshot = this.daemon.snapshot();
    const candidates = association === 0
      ? [snapshot.systemPeer, ...snapshot.sources]
      : [sourceWithId(snapshot, association)];
    const peer = candidates.find((source) => source?.peer.clock)?.peer;
    if (!peer?.clock) return { error: ERROR_CODE.badAssociation };
    return readTable(CLOCK_TABLE, { peer, clock: peer.clock }, peer.clock.events, data);
  }
}
