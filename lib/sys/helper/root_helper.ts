/**
 * A second process that keeps root to do two things when the daemon asks: read a few named files, and open a few named
 * devices. A renewed key is often a new file that only root may read, and a receiver that is plugged in a new device.
 */
import { asFailure, Failure } from "../../base/failure.ts";
import { concat, utf8, viewOf } from "../../base/text/bytes.ts";
import type { Files } from "../../daemon/world/world.ts";
import type { DeviceFiles, DeviceOpener } from "../devices/device_files.ts";
import { fixedBuffer } from "../libc.ts";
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
  /** It is starting until its greeting has come, and behind while an answer is overdue. */
  #state: "starting" | "free" | "behind" | "gone" = "starting";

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
    // A device is soon tried again, so only a file is worth waiting for.
    if (this.#state === "starting") this.#catchUp(errand === "read" ? PATIENCE_SECONDS : 0);
    else if (this.#state === "behind") this.#catchUp(0);
    if (this.#state !== "free") return byItself();
    this.#child.write(Uint8Array.of(ERRANDS.indexOf(errand), place >> 8, place));
    const answer = this.#nextAnswer(PATIENCE_SECONDS);
    if (!answer) return byItself();
    if (answer.kind === KIND.failure) throw new Failure(new TextDecoder().decode(answer.body));
    if (answer.kind === KIND.descriptor) return answer.descriptor ?? byItself();
    return answer.kind === KIND.content ? answer.body : undefined;
  }

  #catchUp(seconds: number): void {
    const stale = this.#nextAnswer(seconds);
    if (stale?.descriptor !== undefined) this.ownDevices.close(stale.descriptor);
  }

  #nextAnswer(seconds: number): Answer | undefined {
    const first = fixedBuffer(1);
    const beginning = this.#child.read(first, seconds);
    const length = beginning === "read" ? this.#take(HEAD_BYTES - 1) : undefined;
    const body = length && this.#take(viewOf(length).getUint32(0));
    this.#state = body ? "free" : beginning === "silent" ? "behind" : "gone";
    if (!body) return undefined;
    const [kind] = first;
    return { kind, body, descriptor: kind === KIND.descriptor ? this.#post.receive(this.#child.socket) : undefined };
  }

  #take(length: number): Uint8Array | undefined {
    const bytes = fixedBuffer(length);
    return this.#child.read(bytes, PATIENCE_SECONDS) === "read" ? bytes : undefined;
  }
}
