/** A pseudo-terminal that stands in for a receiver's serial line. */
import { sentencesAt } from "./receiver.ts";

const { symbols: libc } = Deno.dlopen("libc.so.6", {
  posix_openpt: { parameters: ["i32"], result: "i32" },
  unlockpt: { parameters: ["i32"], result: "i32" },
  ptsname: { parameters: ["i32"], result: "pointer" },
  ioctl: { parameters: ["i32", "u32", "buffer"], result: "i32" },
  write: { parameters: ["i32", "buffer", "usize"], result: "i32" },
  close: { parameters: ["i32"], result: "i32" },
});
/** To read and write, without blocking, as no terminal of ours, and for no child. */
const FLAGS = 0o2004402;
const TCGETS2 = 0x802c542a;

/** It names each second `lateMs` after it, as being `ahead` seconds later. Its `hasFix` may be changed. */
export function startReceiver({ ahead = 0, lateMs = 100 } = {}) {
  const fd = libc.posix_openpt(FLAGS);
  libc.unlockpt(fd);
  let timer;
  const receiver = {
    path: Deno.UnsafePointerView.getCString(libc.ptsname(fd)),
    hasFix: true,
    get baud() {
      const settings = new Uint32Array(11);
      libc.ioctl(fd, TCGETS2, settings);
      return settings[9];
    },
    [Symbol.dispose]() {
      if (timer !== undefined) libc.close(fd);
      timer = clearTimeout(timer);
    },
  };
  const speak = () => {
    const second = Math.floor(Date.now() / 1000) + 1;
    timer = setTimeout(() => {
      const bytes = new TextEncoder().encode(sentencesAt(second + ahead, receiver.hasFix));
      libc.write(fd, bytes, BigInt(bytes.length));
      speak();
    }, 1000 * second + lateMs - Date.now());
  };
  speak();
  return receiver;
}
