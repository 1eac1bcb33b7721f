/** Tries real buffers on a queue. */
import { constants } from 'node:os';
import type { SharedBuffer } from '../../buffers/buffer.js';
import { Cleanup } from '../../sys/cleanup.js';
import { dmabufSize } from '../../sys/dmabuf.js';
import { codeOf, messageOf } from '../../sys/errors.js';
import { type Plan, restoreFormat, setFormat, tryFormat } from './format.js';
import { ioctls, MEMORY, type Picture, QUEUE_CAP, type Slot } from './ioctls.js';
import { checkIdle, errnoOf, hasBuffers, type Queue, unless } from './queue.js';

/** Throws unless the queue can use `buffer`. It leaves the queue as it found it. */
export function tryBuffer(plan: Plan, buffer: SharedBuffer): void {
  const { queue, direct } = plan;
  if (direct && !buffer.dmabuf) throw new Error('a memfd is not a dma-buf');
  if (!direct) buffer.access(queue.direction === 'capture' ? 'write' : 'read')[Symbol.dispose]();
  if (hasBuffers(queue)) tryBesideStream(plan, buffer);
  else tryOnIdleQueue(plan, buffer);
}

function tryOnIdleQueue(plan: Plan, buffer: SharedBuffer): void {
  const { fd, type } = plan.queue;
  const memory = plan.direct ? MEMORY.dmabuf : MEMORY.mmap;
  const release = () => ioctls.v4l2RequestBuffers(fd.raw, type, memory, 0);
  checkIdle(plan.queue);
  const before = ioctls.v4l2GetFormat(fd.raw, type);
  using undo = new Cleanup();
  undo.defer(() => {
    release();
    restoreFormat(plan.queue, before);
  });
  const granted = setFormat(plan);
  if (!plan.direct) return;
  checkSizes(granted, buffer);
  ioctls.v4l2RequestBuffers(fd.raw, type, memory, 1);
  prepare(plan.queue, 0, buffer);
}

/**
 * A queue with buffers takes no S_FMT, so TRY_FMT answers for the layout. The import is tried in a
 * slot of its own where that can be removed again, which came with Linux 6.10. Drivers measure any
 * buffer against the running format, so one that is too small for that cannot be tried.
 */
function tryBesideStream(plan: Plan, buffer: SharedBuffer): void {
  const { fd, type } = plan.queue;
  const granted = unless(['ENOTTY'], () => tryFormat(plan));
  if (!plan.direct) return;
  if (granted) checkSizes(granted, buffer);
  const running = ioctls.v4l2GetFormat(fd.raw, type);
  if (running?.planes.length !== buffer.fds.length || whyTooSmall(running, buffer)) return;
  // EINVAL: the stream copies, and a queue has one kind of memory at a time.
  const create = (count: number) =>
    unless(['ENOTTY', 'EINVAL', 'ENOBUFS'], () =>
      ioctls.v4l2CreateBuffers(fd.raw, type, MEMORY.dmabuf, count, running),
    );
  if (!((create(0)?.capabilities ?? 0) & QUEUE_CAP.removesBuffers)) return;
  const spare = create(1);
  if (!spare) return;
  try {
    prepare(plan.queue, spare.index, buffer);
  } finally {
    ioctls.v4l2RemoveBuffer(fd.raw, type, spare.index);
  }
}

/** PREPARE_BUF attaches and maps a dma-buf as QBUF would. It is optional, and QBUF is not. */
function prepare(queue: Queue, index: number, buffer: SharedBuffer): void {
  const call = [queue.fd.raw, queue.type, MEMORY.dmabuf, index] as const;
  const slot = importing(
    buffer,
    (fds) =>
      unless(['ENOTTY'], () => ioctls.v4l2PrepareBuffer(...call, fds)) ??
      // Slot 0 is that of an idle queue. Any other would be filled by the running stream.
      (index === 0 ? ioctls.v4l2QueueBuffer(...call, fds) : undefined),
  );
  if (slot) checkDataOffsets(slot);
}

/** Runs an ioctl that imports `buffer`, and words its failure. */
export function importing<Value>(buffer: SharedBuffer, call: (fds: number[]) => Value): Value {
  const fds = buffer.fds.map(({ raw }) => raw);
  try {
    return call(fds);
  } catch (cause) {
    if (isFatal(cause)) throw cause;
    throw new Error(`the driver refused the dma-buf (${messageOf(cause)})`, { cause });
  }
}

/** Whether the queue or its pipeline has failed or gone, so that no other buffer would do better. */
export function isFatal(error: unknown): boolean {
  const { EPIPE, ENOLINK } = constants.errno;
  return (
    ['ENODEV', 'EIO'].includes(codeOf(error) ?? '') || [EPIPE, ENOLINK].includes(errnoOf(error))
  );
}

/** A multi-planar driver may put a header before the pixels, which no other party would expect. */
export function checkDataOffsets({ planes }: Slot): void {
  const shifted = planes.find(({ dataOffset }) => dataOffset > 0);
  if (shifted) throw new Error(`the driver starts the picture at byte ${shifted.dataOffset}`);
}

function checkSizes(picture: Picture, buffer: SharedBuffer): void {
  const problem = whyTooSmall(picture, buffer);
  if (problem) throw new Error(problem);
}

function whyTooSmall({ planes }: Picture, { fds }: SharedBuffer): string | undefined {
  for (const [index, fd] of fds.entries()) {
    const [needed, real] = [planes[index]?.size ?? 0, dmabufSize(fd)];
    if (real < needed) return `the driver needs ${needed} bytes, and the buffer has ${real}`;
  }
  return undefined;
}
