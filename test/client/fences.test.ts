// A compositor may release a buffer that its GPU is still reading. The host has no fences, so the
// buffers are told what to answer; test/buffers/buffer.test.ts has the polling itself.
import { expect, test, vi } from 'vitest';
import { Allocators } from 'wlalloc/allocators';
import { Client, type Frame } from 'wlalloc/client';
import { cpu } from 'wlalloc/devices';
import { connect, socketPair } from 'wlalloc/wayland';
import { Compositor } from '../../compositor-demo/compositor.js';
import { HeadlessOutput } from '../../compositor-demo/outputs/headless.js';
import { checkForLeaks } from '../support/leaks.js';
import { fakeAllocator, REQUEST } from '../support/rig.js';

checkForLeaks();

/** Makes a frame's buffer busy for writers until `signal` is called. */
function putReadFence({ buffer }: Frame) {
  const waiters = new Set<() => void>();
  const isIdle = vi.spyOn(buffer, 'isIdle').mockImplementation((access) => access === 'read');
  vi.spyOn(buffer, 'whenIdle').mockImplementation((access, callback) => {
    if (access === 'read') queueMicrotask(callback);
    else waiters.add(callback);
    return { [Symbol.dispose]: () => void waiters.delete(callback) };
  });
  return {
    waiters,
    signal() {
      isIdle.mockReturnValue(true);
      for (const callback of waiters) callback();
    },
  };
}

test('a released buffer comes round again only after its fences', async () => {
  using allocators = new Allocators([fakeAllocator({ name: 'system' })]);
  const output = new HeadlessOutput({ size: { width: 64, height: 48 }, refresh: 0 });
  using compositor = new Compositor(output, { allocation: { allocators } });
  const [ours, theirs] = socketPair();
  compositor.server.adopt(theirs);
  using display = connect(ours);
  using client = await Client.connect({ display, broker: false });
  using swapchain = await client.createSwapchain((await client.createWindow()).surface, {
    request: REQUEST,
    participants: (request) => [{ ...cpu.participant(request), buffers: { held: 3 } }],
  });
  /** Goes round the pool three times, and says which buffers came up. */
  async function stream(onFirst?: (frame: Frame) => void) {
    const { count } = (await swapchain.collection.commit()).terms;
    const indices: number[] = [];
    while (indices.length < 3 * count) {
      using frame = await swapchain.acquire();
      if (indices.push(frame.index) === 1) onFirst?.(frame);
      await frame.present();
    }
    return indices;
  }

  let fence!: ReturnType<typeof putReadFence>;
  const [fenced, ...later] = await stream((frame) => (fence = putReadFence(frame)));
  expect(later).not.toContain(fenced);
  expect(fence.waiters.size).toBe(1);
  fence.signal();
  expect(await stream()).toContain(fenced);

  await stream((frame) => (fence = putReadFence(frame)));
  swapchain[Symbol.dispose]();
  expect(fence.waiters.size).toBe(0);
});
