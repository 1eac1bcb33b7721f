import type { Pixels } from '../../buffers/buffer.js';
import type { Cleanup } from '../../sys/cleanup.js';
import type { BorrowedFd } from '../../sys/fd.js';
import { FdWatcher, READABLE } from '../../sys/watch.js';
import { AtomicRequest } from './atomic.js';
import type { Card } from './card.js';
import type { Flips } from './flips.js';
import { COMMIT, drm } from './ioctls.js';
import type { Size } from './modes.js';
import { readBlob } from './objects.js';
import type { Pipeline } from './pipeline.js';

interface Job {
  readonly card: Card;
  readonly flips: Flips;
  readonly pipeline: Pipeline;
  /** Takes all that the job makes. Disposing it early abandons the job. */
  readonly held: Cleanup;
}

/** A writeback takes one refresh. A driver that loses the job must not stop the screen for good. */
const DEADLINE_MS = 10_000;

const FLAGS = COMMIT.modeset | COMMIT.nonBlocking | COMMIT.event;

/** Commits `frame` again with a writeback connector listening. Nothing, where that cannot be done. */
export async function writeBack(
  frame: AtomicRequest,
  size: Size,
  { card, flips, pipeline: { connector, crtc, writeback }, held }: Job,
): Promise<Pixels | undefined> {
  if (!writeback) return undefined;
  if (!readBlob(card.fd, writeback, 'WRITEBACK_PIXEL_FORMATS')?.includes('XR24')) return undefined;
  const buffer = held.use(card.createBuffer(size));
  const { id } = held.use(card.addFramebuffer(buffer));
  frame.set(writeback, { CRTC_ID: crtc.id, WRITEBACK_FB_ID: id });

  // vkms in Linux 6.12 feeds one connector at a time. Nobody sees a virtual screen blink, so there
  // the writeback connector may take its place for a moment.
  const alone = frame.test(card.fd, COMMIT.modeset) !== undefined;
  if (alone) {
    frame.set(connector, { CRTC_ID: 0 });
    if (connector.type !== 'Virtual' || frame.test(card.fd, COMMIT.modeset)) return undefined;
  }

  let written = Promise.resolve(false);
  frame.takeFence(writeback, 'WRITEBACK_OUT_FENCE_PTR');
  await flips.after((serial) => {
    const fence = frame.commit(card.fd, FLAGS, serial);
    if (fence) written = signalled(held.use(fence), held);
  });
  const complete = await written;
  if (alone) {
    const back = new AtomicRequest().set(writeback, { CRTC_ID: 0 });
    back.set(connector, { CRTC_ID: crtc.id });
    await flips.after((serial) => back.commit(card.fd, FLAGS, serial));
  }
  if (!complete) return undefined;
  using pixels = buffer.access('read');
  const planes = pixels.planes.map(({ bytes, stride }) => ({ bytes: bytes.slice(), stride }));
  return { layout: { width: size.width, height: size.height, format: 'XRGB8888' }, planes };
}

function signalled(fence: BorrowedFd, held: Cleanup): Promise<boolean> {
  return new Promise((resolve) => {
    let settled = false;
    const settle = (complete: boolean) => {
      settled = true;
      watcher.watch(0);
      resolve(complete);
    };
    const watcher = held.use(new FdWatcher(fence, () => settle(true)));
    const timer = setTimeout(settle, DEADLINE_MS, false);
    watcher.watch(READABLE);
    held.defer(() => {
      clearTimeout(timer);
      // A job whose CRTC is turned off under it stays in the kernel's queue, with its memory.
      if (!settled) drm().kmsWaitForFence(fence.raw, DEADLINE_MS);
    });
  });
}
