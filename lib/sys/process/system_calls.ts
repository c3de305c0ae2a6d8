/** Linux's numbers for system calls: on x86-64, and then on arm64 where it has the call. */

export type SystemCall = readonly [x86_64: number, aarch64?: number];
type Table = Readonly<Record<string, SystemCall>>;

/** Starting programs. */
export const PROGRAM_CALLS = {
  execve: [59, 221],
  execveat: [322, 281],
} as const satisfies Table;

/** Looking into other processes, or changing them. */
export const TRACING_CALLS = {
  ptrace: [101, 117],
  process_vm_readv: [310, 270],
  process_vm_writev: [311, 271],
  pidfd_getfd: [438, 438],
  pidfd_send_signal: [424, 424],
  tkill: [200, 130],
  rt_sigqueueinfo: [129, 138],
  rt_tgsigqueueinfo: [297, 240],
  perf_event_open: [298, 241],
} as const satisfies Table;

/** Doing by other means what the filter watches for. */
export const BYPASS_CALLS = {
  io_uring_setup: [425, 425],
  io_uring_enter: [426, 426],
  io_uring_register: [427, 427],
  openat2: [437, 437],
  open_by_handle_at: [304, 265],
  bpf: [321, 280],
  userfaultfd: [323, 282],
} as const satisfies Table;

/** Running the machine. */
export const SYSTEM_CALLS = {
  mount: [165, 40],
  umount2: [166, 39],
  pivot_root: [155, 41],
  chroot: [161, 51],
  open_tree: [428, 428],
  move_mount: [429, 429],
  fsopen: [430, 430],
  fspick: [433, 433],
  mount_setattr: [442, 442],
  setns: [308, 268],
  unshare: [272, 97],
  init_module: [175, 105],
  finit_module: [313, 273],
  delete_module: [176, 106],
  kexec_load: [246, 104],
  kexec_file_load: [320, 294],
  reboot: [169, 142],
  swapon: [167, 224],
  swapoff: [168, 225],
  acct: [163, 89],
  quotactl: [179, 60],
  sethostname: [170, 161],
  setdomainname: [171, 162],
  iopl: [172],
  ioperm: [173],
  add_key: [248, 217],
  keyctl: [250, 219],
  settimeofday: [164, 170],
  clock_settime: [227, 112],
} as const satisfies Table;

export const UNLINKING_CALLS = { unlink: [87], unlinkat: [263, 35] } as const satisfies Table;

/** Changing files without opening them. */
export const WRITING_CALLS = {
  creat: [85],
  truncate: [76, 45],
  rename: [82],
  renameat: [264, 38],
  renameat2: [316, 276],
  mkdir: [83],
  mkdirat: [258, 34],
  rmdir: [84],
  link: [86],
  linkat: [265, 37],
  symlink: [88],
  symlinkat: [266, 36],
  mknod: [133],
  mknodat: [259, 33],
  chmod: [90],
  fchmod: [91, 52],
  fchmodat: [268, 53],
  fchmodat2: [452, 452],
  chown: [92],
  fchown: [93, 55],
  lchown: [94],
  fchownat: [260, 54],
  utime: [132],
  utimes: [235],
  futimesat: [261],
  utimensat: [280, 88],
  setxattr: [188, 5],
  lsetxattr: [189, 6],
  fsetxattr: [190, 7],
  setxattrat: [463, 463],
  removexattr: [197, 14],
  lremovexattr: [198, 15],
  fremovexattr: [199, 16],
  removexattrat: [466, 466],
} as const satisfies Table;

/** Reading or changing the clock's discipline. */
export const CLOCK_CALLS = {
  adjtimex: [159, 171],
  clock_adjtime: [305, 266],
} as const satisfies Table;

/** Those that the filter treats one by one. */
export const CALLS = {
  open: [2],
  openat: [257, 56],
  socket: [41, 198],
  bind: [49, 200],
  listen: [50, 201],
  accept: [43, 202],
  accept4: [288, 242],
  kill: [62, 129],
  tgkill: [234, 131],
  ioctl: [16, 29],
  prctl: [157, 167],
  seccomp: [317, 277],
} as const satisfies Table;

const COLUMN = Deno.build.arch === "x86_64" ? 0 : 1;

export function numberOf(call: SystemCall): number | undefined {
  return call[COLUMN];
}
