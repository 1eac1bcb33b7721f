/** Those with a question mark do not exist on every architecture. */
const CALLS = [
  'memfd_create,mmap,sendmsg,sendto,ioctl',
  'epoll_pwait,epoll_ctl,recvmsg,read,statx,timerfd_settime,ppoll,?poll,?epoll_wait',
];

/** The strace that `tally` reads. Frames are handled on the main thread, but any thread may allocate. */
export const STRACE = `strace -f --seccomp-bpf -qq -e trace=${CALLS.join()}`;

const COUNTED = {
  allocations: /memfd_create\(|DMA_HEAP_IOCTL_ALLOC|UDMABUF_CREATE|CREATE_DUMB|VIDIOC_REQBUFS/,
  // V8 maps and unmaps private memory for its heap all the time.
  mappings: /mmap\(.*MAP_SHARED/,
  passedFds: /SCM_RIGHTS/,
  imports: /PRIME_FD_TO_HANDLE/,
  framebuffers: /MODE_ADDFB/,
  flushes: /send(msg|to)\(/,
};

type Counts = Record<keyof typeof COUNTED, number>;

export function tally(trace: string): Counts {
  const lines = trace.split('\n');
  const counts = Object.entries(COUNTED).map(([name, call]) => [
    name,
    lines.filter((line) => call.test(line)).length,
  ]);
  return Object.fromEntries(counts);
}

/** What the main thread does for a frame. A call that was interrupted has its result on a later line. */
const WORK = {
  /** The event loop has found something ready. */
  wakeUps: /epoll_p?wait.*\) += [1-9]/,
  /** It has slept until a timer was due. Before each sleep it also looks once with a timeout of 0. */
  timeouts: /epoll_p?wait.*\[\], \d+, [1-9].*\) += 0/,
  /** The other calls that strace was asked for, but for V8's own mappings. */
  calls: /^\d+ +(?!mmap|epoll_p?wait)\w+\(/,
  atomicCommits: /MODE_ATOMIC/,
};

function tallyWork(trace: string): Record<keyof typeof WORK, number> {
  const lines = trace.split('\n');
  const main = lines.filter((line) => Number.parseInt(line) === Number.parseInt(trace));
  const counts = Object.entries(WORK).map(([name, call]) => [
    name,
    main.filter((line) => call.test(line)).length,
  ]);
  return Object.fromEntries(counts);
}

/** The growth for each frame, to the nearest whole number: V8 and the start add a few of their own. */
export function perFrame(short: string, long: string, frames: number) {
  const more = Object.entries(growth(tallyWork(short), tallyWork(long)));
  return Object.fromEntries(more.map(([name, count]) => [name, Math.round(count / frames) + 0]));
}

export function growth<Tally extends Record<string, number>>(short: Tally, long: Tally): Tally {
  const more = Object.entries(long).map(([name, count]) => [name, count - short[name]]);
  return Object.fromEntries(more);
}

export const NOTHING = { allocations: 0, mappings: 0, passedFds: 0, imports: 0, framebuffers: 0 };

/** Messages at the start and the end of a run share a flush or not, as the timing falls. */
export const SETUP_FLUSHES = 4;
