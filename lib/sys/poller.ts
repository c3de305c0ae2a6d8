/** Calls back when a descriptor can be read. One thread waits for all of them, in Linux's epoll. */
import { fixedBuffer, viewOf } from "../base/text/bytes.ts";
import { bind, type Bound } from "./libc.ts";

const SYMBOLS = {
  epoll_create1: { parameters: ["i32"], result: "i32" },
  epoll_ctl: { parameters: ["i32", "i32", "i32", "buffer"], result: "i32" },
  epoll_wait: { parameters: ["i32", "buffer", "i32", "i32"], result: "i32", nonblocking: true },
  waitInPlace: { name: "epoll_wait", parameters: ["i32", "buffer", "i32", "i32"], result: "i32" },
} as const;

const OPERATION = { add: 1, delete: 2 };
const EPOLLIN = 1;
const EPOLL_CLOEXEC = 0o2000000;
/** Only x86-64 packs it. */
const EVENT = Deno.build.arch === "x86_64" ? { bytes: 12, data: 4 } : { bytes: 16, data: 8 };
const MAX_EVENTS = 256;
/** The runtime's own work waits for a turn at most. */
const LINGER_MS = { each: 2, turn: 20 };

export class Poller {
  #readers = new Map<number, () => void>();
  #waiting?: Promise<never>;
  #lingers = false;

  /** `fd` can be read whenever one that is watched can. */
  private constructor(private libc: Bound<typeof SYMBOLS>, readonly fd: number) {}

  /** Call it during setup. Undefined where there is no epoll. */
  static open(): Poller | undefined {
    const libc = bind(SYMBOLS);
    const epoll = libc?.epoll_create1(EPOLL_CLOEXEC) ?? -1;
    return libc && epoll >= 0 ? new Poller(libc, epoll) : undefined;
  }

  /** Says whether it could. */
  watch(fd: number, reader: () => void): boolean {
    if (!this.#control(OPERATION.add, fd)) return false;
    this.#readers.set(fd, reader);
    this.#waiting ??= this.#wait();
    return true;
  }

  /** For a descriptor that is being closed, which takes it out of the kernel's list. */
  forget(fd: number): void {
    this.#readers.delete(fd);
  }

  /** For one whose file another descriptor may keep open. */
  remove(fd: number): void {
    this.#control(OPERATION.delete, fd);
    this.forget(fd);
  }

  /** For a reader that expects more at once. Waiting in place for that costs far less than the other thread does. */
  linger(): void {
    this.#lingers = true;
  }

  whileUnwatched(fd: number, action: () => void): void {
    this.#control(OPERATION.delete, fd);
    action();
    this.#control(OPERATION.add, fd);
  }

  #control(operation: number, fd: number): boolean {
    const event = new Uint8Array(EVENT.bytes);
    viewOf(event).setUint32(0, EPOLLIN, true);
    viewOf(event).setInt32(EVENT.data, fd, true);
    return this.libc.epoll_ctl(this.fd, operation, fd, event) === 0;
  }

  async #wait(): Promise<never> {
    const events = fixedBuffer(MAX_EVENTS * EVENT.bytes);
    const view = viewOf(events);
    while (true) {
      let count = await this.libc.epoll_wait(this.fd, events, MAX_EVENTS, -1);
      const start = performance.now();
      while (count > 0) {
        this.#lingers = false;
        for (let index = 0; index < count; index++) {
          this.#readers.get(view.getInt32(index * EVENT.bytes + EVENT.data, true))?.();
        }
        const goesOn = this.#lingers && performance.now() - start < LINGER_MS.turn;
        count = goesOn ? this.libc.waitInPlace(this.fd, events, MAX_EVENTS, LINGER_MS.each) : 0;
      }
    }
  }
}
