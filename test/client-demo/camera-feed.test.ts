import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { CameraFeed } from '../../client-demo/sources/camera-feed.js';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

/** A camera that never sends a frame, and a swapchain with this many buffers. */
function silentFeed(buffers: number) {
  const held = new Set<object>();
  const rejections: ((error: Error) => void)[] = [];
  function nextFrame() {
    const frame = { generation: 1, [Symbol.dispose]: () => held.delete(frame) };
    return held.add(frame) && frame;
  }
  const swapchain = {
    acquire: async () => (held.size < buffers ? nextFrame() : new Promise(() => {})),
  };
  const stream = {
    frameRate: 30,
    capture: () => new Promise((_, reject) => rejections.push(reject)),
    [Symbol.dispose]: () => rejections.splice(0).map((reject) => reject(new Error('stopped'))),
  };
  const feed = new CameraFeed(
    swapchain as never,
    stream as never,
    nextFrame() as never,
    2,
    '/dev/video0',
  );
  const outcome = vi.fn();
  feed.next().then(outcome, (error) => outcome(error.message));
  return Object.assign(feed, { held, outcome });
}

test('a camera that sends nothing for 20 seconds has no signal, and its buffers come back', async () => {
  using feed = silentFeed(5);
  await vi.advanceTimersByTimeAsync(19_000);
  expect([feed.outcome.mock.calls, feed.held.size]).toEqual([[], 2]);
  await vi.advanceTimersByTimeAsync(1000);
  expect(feed.outcome).toHaveBeenCalledWith(
    '/dev/video0 has no signal: it sent no frame for 20 seconds',
  );
  expect(feed.held.size).toBe(0);
});

test('a camera that is kept short of buffers is not blamed', async () => {
  using feed = silentFeed(1);
  await vi.advanceTimersByTimeAsync(60_000);
  expect(feed.outcome).not.toHaveBeenCalled();
});
