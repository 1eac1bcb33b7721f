/** Finding the queues of a video node, and the errors that they all share. */
import { constants } from 'node:fs';
import { InputError } from '../../negotiation/index.js';
import { accessCure } from '../../sys/access.js';
import { codeOf, messageOf } from '../../sys/errors.js';
import { type BorrowedFd, OwnedFd } from '../../sys/fd.js';
import type { CameraDescription } from './description.js';
import { CAP, ioctls, MEMORY, TYPE } from './ioctls.js';

export const OPEN_FLAGS = constants.O_RDWR | constants.O_NONBLOCK | constants.O_NOCTTY;

/** Ends the list of a driver that ignores the index. The longest real ones have about a hundred. */
const MOST_ENTRIES = 1024;

/** One direction of an open node. */
export interface Queue {
  readonly fd: BorrowedFd;
  /** What messages call the node. */
  readonly path: string;
  readonly direction: CameraDescription['queue'];
  /** The `v4l2_buf_type`. */
  readonly type: number;
  readonly mediaController: boolean;
}

export interface Node {
  readonly driver: string;
  readonly card: string;
  /** Such as `usb-0000:00:14.0-6`. */
  readonly bus: string;
  readonly memoryToMemory: boolean;
  /** Capture first. */
  readonly queues: readonly [Queue, ...Queue[]];
}

export function openNode(path: string): OwnedFd {
  try {
    return OwnedFd.open(path, OPEN_FLAGS);
  } catch (error) {
    const code = codeOf(error);
    if (code === 'ENOENT') throw failure(`there is no camera at ${path}`, error, path);
    if (code !== 'EACCES' && code !== 'EPERM') throw explained(error, path);
    throw failure(`no permission to open ${path}: ${accessCure(error)}`, error, path);
  }
}

/** Throws unless `fd` is a node that streams video. */
export function queryNode(fd: BorrowedFd, path: string): Node {
  const { driver, card, bus, capabilities } = queryCapabilities(fd, path);
  const has = (flags: number) => (capabilities & flags) !== 0;
  const queueOf = (direction: Queue['direction']): Queue[] => {
    const mplane = `${direction}Mplane` as const;
    const queue = { fd, path, direction, mediaController: has(CAP.mediaController) };
    if (has(CAP[mplane] | CAP.m2mMplane)) return [{ ...queue, type: TYPE[mplane] }];
    return has(CAP[direction] | CAP.m2m) ? [{ ...queue, type: TYPE[direction] }] : [];
  };
  const [first, ...rest] = [...queueOf('capture'), ...queueOf('output')];
  if (!first) {
    throw new Error(`${path} carries ${has(CAP.metadata) ? 'metadata, not video' : 'no video'}`);
  }
  if (!has(CAP.streaming)) throw new Error(`${path} has no streaming I/O`);
  return {
    driver,
    card,
    bus,
    memoryToMemory: has(CAP.m2m | CAP.m2mMplane),
    queues: [first, ...rest],
  };
}

function queryCapabilities(fd: BorrowedFd, path: string) {
  try {
    return ioctls.v4l2QueryCapabilities(fd.raw);
  } catch (error) {
    if (codeOf(error) === 'ENODEV') throw explained(error, path);
    throw failure(`${path} is not a V4L2 device`, error, path);
  }
}

/** Whether the queue has buffers, from this open file or another. Asking changes nothing. */
export function hasBuffers({ fd, type }: Queue): boolean {
  const slot = unless(['EINVAL', 'EBUSY', 'ENOTTY'], () =>
    ioctls.v4l2QueryBuffer(fd.raw, type, MEMORY.mmap, 0),
  );
  return slot !== undefined;
}

/** Throws EBUSY if anyone has buffers on the queue. Asking for more would free the caller's own. */
export function checkIdle(queue: Queue): void {
  if (hasBuffers(queue)) throw Object.assign(new Error('the queue has buffers'), { code: 'EBUSY' });
  unless(['EINVAL'], () => ioctls.v4l2RequestBuffers(queue.fd.raw, queue.type, MEMORY.mmap, 0));
}

/** A capture queue's rectangle, if the driver has it. */
export function selectionOf(
  { fd, direction }: Queue,
  target: number,
): ReturnType<typeof ioctls.v4l2GetSelection> | undefined {
  if (direction !== 'capture') return undefined;
  return unless(['ENOTTY', 'EINVAL', 'ENODATA', 'EACCES', 'EBUSY'], () =>
    ioctls.v4l2GetSelection(fd.raw, target),
  );
}

/** The entries of one of a driver's lists. */
export function enumerate<Entry>(
  entryAt: (index: number) => Entry | undefined,
  most = MOST_ENTRIES,
): Entry[] {
  const entries: Entry[] = [];
  while (entries.length < most) {
    const entry = entryAt(entries.length);
    if (entry === undefined) break;
    entries.push(entry);
  }
  return entries;
}

/** The number of a system error, or 0. Node has no `code` for some that V4L2 uses. */
export function errnoOf(error: unknown): number {
  return error instanceof Error && 'errno' in error ? -Number(error.errno) : 0;
}

/** The result of `call`, or nothing if it fails with one of `codes`. */
export function unless<Value>(codes: readonly string[], call: () => Value): Value | undefined {
  try {
    return call();
  } catch (error) {
    if (codes.includes(codeOf(error) ?? '')) return undefined;
    throw error;
  }
}

const MEANINGS: Readonly<Record<string, string>> = {
  EBUSY: 'is busy: something else is using it',
  ENODEV: 'has been unplugged',
  ENXIO: 'has been unplugged',
  EISDIR: 'is not a V4L2 device',
};

/** One line that names the node. It keeps the `code` of `error`. */
export function explained(error: unknown, path: string): Error {
  if (error instanceof InputError) return error;
  const meaning = MEANINGS[codeOf(error) ?? ''];
  if (meaning) return failure(`${path} ${meaning}`, error, path);
  const message = messageOf(error);
  return failure(message.includes(path) ? message : `${path}: ${message}`, error, path);
}

function failure(message: string, cause: unknown, path: string): Error {
  return Object.assign(new Error(message, { cause }), { code: codeOf(cause), path });
}
