import { accessSync, constants } from 'node:fs';
import { open } from 'node:fs/promises';
import type { SharedBuffer } from '../buffers/buffer.js';
import type { AllocatorSettings } from '../config/config.js';
import { ioctls, MEMORY, type Picture, QUEUE_CAP } from '../devices/v4l2/ioctls.js';
import { videoNodePaths } from '../devices/v4l2/nodes.js';
import { fourccsFor, pictureFor, stridesOf, whyNotAsAsked } from '../devices/v4l2/picture.js';
import { listFormats } from '../devices/v4l2/probe.js';
import { checkIdle, explained, OPEN_FLAGS, type Queue, queryNode } from '../devices/v4l2/queue.js';
import type { BufferLayout } from '../negotiation/index.js';
import { Cleanup } from '../sys/cleanup.js';
import { dmabufSize } from '../sys/dmabuf.js';
import { codeOf } from '../sys/errors.js';
import { OwnedFd } from '../sys/fd.js';
import type { Allocator } from './allocator.js';
import { agreedLayout, cleared, namedBuffer } from './backing.js';
import { RANK } from './rank.js';

/** A board's image processor can have dozens of nodes, and a reason has to stay readable. */
const MOST_REASONS = 4;

/**
 * Memory from the first idle video node that has the wanted format and size. A node is open only
 * while it makes a buffer, so that a client can then open the same camera and import the buffer.
 * Returns nothing on a machine without nodes, and throws if this process may use none of them.
 */
export function v4l2Allocator(settings: AllocatorSettings = {}): Allocator | undefined {
  const denials = videoNodePaths().map(denialOf);
  if (denials.length === 0) return undefined;
  if (!denials.includes(undefined)) throw denials[0];
  const properties = { name: 'v4l2', rank: RANK.v4l2, ...settings };
  return { properties, allocate: async (wanted) => await inTurn(agreedLayout(wanted, properties)) };
}

/** Opening a node would wake its camera. */
function denialOf(path: string): unknown {
  try {
    accessSync(path, constants.R_OK | constants.W_OK);
    return undefined;
  } catch (error) {
    return error;
  }
}

let last: Promise<unknown> = Promise.resolve();

/** Two allocations at once would each find the node busy with the other. */
function inTurn(layout: BufferLayout): Promise<SharedBuffer> {
  const result = last.then(() => fromAnyNode(layout));
  last = Promise.allSettled([result]).then(() => undefined);
  return result;
}

async function fromAnyNode(layout: BufferLayout): Promise<SharedBuffer> {
  const reasons: string[] = [];
  for (const path of videoNodePaths()) {
    try {
      const buffer = await fromNode(path, layout);
      if (buffer) return await cleared(buffer);
    } catch (error) {
      reasons.push(explained(error, path).message);
    }
  }
  const why = reasons.length > 0 ? `: ${reasons.slice(0, MOST_REASONS).join('; ')}` : '';
  throw new Error(`no video node makes ${layout.width}x${layout.height} ${layout.format}${why}`);
}

/** Returns nothing if the node does not have the format. */
async function fromNode(path: string, layout: BufferLayout): Promise<SharedBuffer | undefined> {
  using made = new Cleanup();
  const file = await open(path, OPEN_FLAGS);
  let fds: OwnedFd[] | undefined;
  try {
    for (const queue of queryNode({ raw: file.fd }, path).queues) {
      const listed = listFormats(queue).map(({ fourcc }) => fourcc);
      const fourcc = fourccsFor(layout).find((code) => listed.includes(code));
      if (fourcc !== undefined) fds ??= await exportBuffer(queue, fourcc, layout, made);
    }
  } finally {
    await file.close();
  }
  return fds && namedBuffer(layout, fds);
}

async function exportBuffer(
  queue: Queue,
  fourcc: number,
  layout: BufferLayout,
  made: Cleanup,
): Promise<OwnedFd[]> {
  const { fd, type } = queue;
  const release = () => ioctls.v4l2RequestBuffersInBackground(fd.raw, type, MEMORY.mmap, 0);
  checkIdle(queue);
  if (!((await release()).capabilities & QUEUE_CAP.orphans)) {
    throw new Error('its buffers cannot outlive its queue');
  }
  const before = ioctls.v4l2GetFormat(fd.raw, type);
  const asked = pictureFor(fourcc, layout, stridesOf(layout));
  const granted = await ioctls.v4l2SetFormatInBackground(fd.raw, type, asked);
  try {
    const problem = whyNotAsAsked(asked, granted);
    if (problem) throw new Error(problem);
    await createBuffer(queue, granted, layout.sizes);
    return layout.sizes.map((size, plane) => {
      const exported = made.use(new OwnedFd(ioctls.v4l2ExportBuffer(fd.raw, type, 0, plane)));
      const real = dmabufSize(exported);
      if (real < size) throw new Error(`the driver made ${real} bytes, not ${size}`);
      return exported;
    });
  } finally {
    await release();
    // The format outlives the open file, and is the next program's default.
    if (before) await ioctls.v4l2SetFormatInBackground(fd.raw, type, before);
  }
}

/** The node never writes to this buffer, so only its size matters, not the driver's stride. */
async function createBuffer(
  { fd, type }: Queue,
  granted: Picture,
  sizes: readonly number[],
): Promise<void> {
  const planes = granted.planes.map(({ stride, size }, plane) => ({
    stride,
    size: Math.max(size, sizes[plane] ?? 0),
  }));
  try {
    await ioctls.v4l2CreateBuffersInBackground(fd.raw, type, MEMORY.mmap, 1, {
      ...granted,
      planes,
    });
  } catch (error) {
    if (codeOf(error) !== 'ENOTTY') throw error;
    await ioctls.v4l2RequestBuffersInBackground(fd.raw, type, MEMORY.mmap, 1);
  }
}
