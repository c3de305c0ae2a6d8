/** Who this process is, and what it may do: its name, priority, user, root folder and capabilities. */
import { Failure } from "../../base/failure.ts";
import { fixedBuffer } from "../../base/text/bytes.ts";
import { describeErrno } from "../errors.ts";
import { addressOf, bind, bindErrno, type Bound, cString } from "../libc.ts";
import { Memory } from "../memory.ts";

const SYMBOLS = {
  getpwnam: { parameters: ["buffer"], result: "usize" },
  getpwuid: { parameters: ["u32"], result: "usize" },
  getgrnam: { parameters: ["buffer"], result: "usize" },
  getgrouplist: { parameters: ["usize", "u32", "buffer", "buffer"], result: "i32" },
  geteuid: { parameters: [], result: "u32" },
  getegid: { parameters: [], result: "u32" },
  setgroups: { parameters: ["usize", "buffer"], result: "i32" },
  setresgid: { parameters: ["u32", "u32", "u32"], result: "i32" },
  setresuid: { parameters: ["u32", "u32", "u32"], result: "i32" },
  chroot: { parameters: ["buffer"], result: "i32" },
  chdir: { parameters: ["buffer"], result: "i32" },
  capget: { parameters: ["buffer", "buffer"], result: "i32" },
  capset: { parameters: ["buffer", "buffer"], result: "i32" },
  prctl: { parameters: ["i32", "usize"], result: "i32" },
  setpriority: { parameters: ["i32", "u32", "i32"], result: "i32" },
} as const;

/** As bits. */
export const CAPABILITY = { bindService: 1 << 10, setTime: 1 << 25 };
const CAPABILITIES_VERSION = 0x20080522;
const PR_SET_KEEPCAPS = 8;
const PR_SET_NAME = 15;
const PASSWD = { bytes: 24, name: 0, uid: 16, gid: 20 };
const GROUP = { bytes: 20, gid: 16 };
const MAX_GROUPS = 1024;
const HIGH_PRIORITY = -12;

export interface Account {
  uid: number;
  gid: number;
  groups: Uint32Array<ArrayBuffer>;
}

const isNumber = (text: string): boolean => /^\d{1,9}$/.test(text);

/** For use during setup. */
export class Identity {
  #libc: Bound<typeof SYMBOLS> = bind(SYMBOLS)!;
  #errno = bindErrno();
  #memory = new Memory();

  get isRoot(): boolean {
    return this.#libc.geteuid() === 0;
  }

  /** What `ps` and `killall` know it by. */
  setName(name: string): void {
    const text = fixedBuffer(16);
    text.set(cString(name));
    this.#libc.prctl(PR_SET_NAME, addressOf(text));
  }

  /** Returns why it couldn't. */
  raisePriority(): string | undefined {
    return this.#libc.setpriority(0, 0, HIGH_PRIORITY) === 0 ? undefined : describeErrno(this.#errno());
  }

  /** `USER[:GROUP]`, by name or number. */
  findAccount(text: string): Account {
    const [user, group] = text.split(":");
    const pointer = isNumber(user) ? this.#libc.getpwuid(+user) : this.#libc.getpwnam(cString(user));
    const entry = pointer === 0n ? undefined : this.#memory.view(pointer, PASSWD.bytes);
    if (!entry && !isNumber(user)) throw new Failure(`there is no user "${user}"`);
    const uid = entry?.getUint32(PASSWD.uid, true) ?? +user;
    const gid = group ? this.#findGroup(group) : entry?.getUint32(PASSWD.gid, true) ?? uid;
    const [groups, count] = [new Uint32Array(MAX_GROUPS).fill(gid), new Int32Array([entry ? MAX_GROUPS : 1])];
    if (entry) this.#libc.getgrouplist(entry.getBigUint64(PASSWD.name, true), gid, groups, count);
    return { uid, gid, groups: groups.slice(0, count[0]) };
  }

  enterJail(folder: string): void {
    this.#check(`cannot make ${folder} the root folder`, this.#libc.chroot(cString(folder)));
    this.#check(`cannot enter ${folder}`, this.#libc.chdir(cString("/")));
  }

  /** libc changes every thread's user, and all threads but this one lose their capabilities with it. */
  become({ uid, gid, groups }: Account): void {
    const libc = this.#libc;
    if (uid === libc.geteuid() && gid === libc.getegid()) return;
    const what = `cannot become user ${uid}`;
    this.#check(what, libc.prctl(PR_SET_KEEPCAPS, 1n));
    this.#check(what, libc.setgroups(BigInt(groups.length), groups));
    this.#check(what, libc.setresgid(gid, gid, gid));
    this.#check(what, libc.setresuid(uid, uid, uid));
  }

  /** Of the first 32, this thread keeps those that it has among `bits`. It keeps no other. */
  keepCapabilities(bits: number): void {
    const header = new Uint32Array([CAPABILITIES_VERSION, 0]);
    const sets = new Uint32Array(6);
    this.#check("cannot read its capabilities", this.#libc.capget(header, sets));
    const kept = sets[1] & bits;
    this.#check(
      "cannot give up its capabilities",
      this.#libc.capset(header, new Uint32Array([kept, kept, 0, 0, 0, 0])),
    );
  }

  #findGroup(name: string): number {
    if (isNumber(name)) return +name;
    const pointer = this.#libc.getgrnam(cString(name));
    if (pointer === 0n) throw new Failure(`there is no group "${name}"`);
    return this.#memory.view(pointer, GROUP.bytes).getUint32(GROUP.gid, true);
  }

  #check(what: string, result: number): void {
    if (result !== 0) throw new Failure(`${what}: ${describeErrno(this.#errno())}`);
  }
}
