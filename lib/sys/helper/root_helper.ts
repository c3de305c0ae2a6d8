/**
 * A second process that keeps root to do two things when the daemon asks: read a few named files, and open a few named
 * devices. A renewed key is often a new file that only root may read, and a receiver that is plugged in a new device.
 */
import { asFailure, Failure } from "../../base/failure.ts";
import { concat, fixedBuffer, utf8, viewOf } from "../../base/text/bytes.ts";
import type { Files } from "../../daemon/world/world.ts";
import type { DeviceFiles, DeviceOpener } from "../devices/device_files.ts";
import { ChildProcess } from "../process/child_process.ts";
import { DescriptorPost } from "./descriptor_post.ts";
import { onSignal, variable } from "../process/process.ts";
import { writeAll } from "../process/stdio.ts";

/** All that it may be asked for. It finds them in the configuration by itself. */
export interface Errands {
  files: readonly string[];
  devices: readonly string[];
}

const MARK = "NTPBOX_ROOT_HELPER";
/** A question is one of these, and the path's place in its list. */
const ERRANDS = ["read", "open", "openPulsesOfLine"] as const;
const QUESTION_BYTES = 3;
/** An answer is one of these, a length, and so many bytes. A descriptor comes after those. */
const KIND = { content: 0, missing: 1, failure: 2, descriptor: 3, greeting: 4 };
const HEAD_BYTES = 5;
const PATIENCE_SECONDS = 10;
const OPENING_SECONDS = 0.02;
const STDOUT = 1;

type Errand = typeof ERRANDS[number];
type Outcome = Uint8Array | number | undefined;

interface Answer {
  kind: number;
  body: Uint8Array;
  descriptor?: number;
}

export const isRootHelper = (): boolean => variable(MARK) !== undefined;

const listFor = (errand: Errand, { files, devices }: Errands): readonly string[] => errand === "read" ? files : devices;

const showsDaemonGone = (error: unknown): boolean =>
  error instanceof Deno.errors.BrokenPipe || error instanceof Deno.errors.ConnectionReset;

function answer(kind: number, body: Uint8Array = new Uint8Array()): void {
  const head = new Uint8Array(HEAD_BYTES).fill(kind);
  viewOf(head).setUint32(1, body.length);
  writeAll(Deno.stdout, concat(head, body));
}

/** Call it during setup. What it returns does the work, until the daemon has gone. */
export function prepareErrands(errands: Errands, files: Files, devices: DeviceFiles): () => void {
  const post = new DescriptorPost();
  const carryOut = (errand: Errand, path: string): void => {
    const outcome = errand === "read" ? files.read(path) : devices[errand](path);
    if (typeof outcome !== "number") return answer(outcome ? KIND.content : KIND.missing, outcome);
    answer(KIND.descriptor);
    post.send(STDOUT, outcome);
    devices.close(outcome);
  };
  const serve = (): void => {
    answer(KIND.greeting);
    for (const question = new Uint8Array(QUESTION_BYTES); Deno.stdin.readSync(question) === QUESTION_BYTES;) {
      const errand = ERRANDS.at(question[0]);
      const path = errand && listFor(errand, errands).at(viewOf(question).getUint16(1));
      if (!errand || path === undefined) return;
      try {
        carryOut(errand, path);
      } catch (error) {
        answer(KIND.failure, utf8(asFailure(error).message));
      }
    }
  };
  return () => {
    onSignal("SIGHUP", () => {});
    try {
      serve();
    } catch (error) {
      if (!showsDaemonGone(error)) throw error;
    }
  };
}

/** The daemon's end. What the helper may not do, or cannot since it is late or has gone, the daemon does by itself. */
export class RootHelper implements DeviceOpener {
  #child = new ChildProcess(MARK, [0, STDOUT]);
  #post = new DescriptorPost();
  /** It is busy while its greeting or an answer is due, and stalled once that has been awaited in vain. */
  #state: "busy" | "free" | "stalled" | "gone" = "busy";
  /** The device whose answer is due. */
  #opening?: string;
  #lateAnswers = new Map<string, Answer>();
  #lastFaults = new Map<string, Answer>();

  /** Make it during setup. */
  constructor(private errands: Errands, private readOwn: Files["read"], private ownDevices: DeviceFiles) {}

  read(path: string): Uint8Array | undefined {
    return this.#run("read", path) as Uint8Array | undefined;
  }

  open(path: string): number {
    return this.#run("open", path) as number;
  }

  openPulsesOfLine(path: string): number {
    return this.#run("openPulsesOfLine", path) as number;
  }

  #run(errand: Errand, path: string): Outcome {
    const place = listFor(errand, this.errands).indexOf(path);
    const byItself = (): Outcome => errand === "read" ? this.readOwn(path) : this.ownDevices[errand](path);
    if (place < 0) return byItself();
    // A device is soon tried again. A line's pulses cannot wait for that, since they go when the line is closed.
    if (this.#state === "busy") this.#catchUp(errand === "open" ? 0 : PATIENCE_SECONDS);
    else if (this.#state === "stalled") this.#catchUp(0);
    const answer = errand === "open" ? this.#askToOpen(path, place) : this.#ask(errand, place, PATIENCE_SECONDS);
    if (!answer) return byItself();
    if (answer.kind === KIND.failure) throw new Failure(new TextDecoder().decode(answer.body));
    if (answer.kind === KIND.descriptor) return answer.descriptor ?? byItself();
    return answer.kind === KIND.content ? answer.body : undefined;
  }

  /** A driver may take seconds to open its device, and nobody is served meanwhile. So the next try takes that answer. */
  #askToOpen(path: string, place: number): Answer | undefined {
    let answer = this.#lateAnswers.get(path);
    this.#lateAnswers.delete(path);
    if (!answer && this.#state === "free") {
      answer = this.#ask("open", place, OPENING_SECONDS);
      if (!answer) this.#opening = path;
      // On a busy machine any answer may be late, and the log would be told of each.
      answer ??= this.#lastFaults.get(path);
    }
    if (answer?.kind === KIND.failure) this.#lastFaults.set(path, answer);
    else if (answer) this.#lastFaults.delete(path);
    else if (this.#opening === path && this.#state !== "gone") throw new Failure(`${path}: is slow to open`);
    return answer;
  }

  #ask(errand: Errand, place: number, seconds: number): Answer | undefined {
    if (this.#state !== "free") return undefined;
    this.#child.write(Uint8Array.of(ERRANDS.indexOf(errand), place >> 8, place));
    this.#state = "busy";
    return this.#nextAnswer(seconds);
  }

  #catchUp(seconds: number): void {
    const late = this.#nextAnswer(seconds);
    if (!late) return;
    if (this.#opening !== undefined) this.#lateAnswers.set(this.#opening, late);
    else if (late.descriptor !== undefined) this.ownDevices.close(late.descriptor);
    this.#opening = undefined;
  }

  #nextAnswer(seconds: number): Answer | undefined {
    const first = fixedBuffer(1);
    const beginning = this.#child.read(first, seconds);
    const length = beginning === "read" ? this.#take(HEAD_BYTES - 1) : undefined;
    const body = length && this.#take(viewOf(length).getUint32(0));
    if (beginning !== "silent") this.#state = body ? "free" : "gone";
    else if (seconds === PATIENCE_SECONDS) this.#state = "stalled";
    if (!body) return undefined;
    const [kind] = first;
    return { kind, body, descriptor: kind === KIND.descriptor ? this.#post.receive(this.#child.socket) : undefined };
  }

  #take(length: number): Uint8Array | undefined {
    const bytes = fixedBuffer(length);
    return this.#child.read(bytes, PATIENCE_SECONDS) === "read" ? bytes : undefined;
  }
}
