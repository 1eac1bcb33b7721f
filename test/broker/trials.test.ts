// What the broker remembers of a compositor's answers. test/guest has the trials of real dma-bufs.
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { type Agreement, negotiate } from 'wlalloc';
import type { SharedBuffer } from '../../src/buffers/buffer.js';
import {
  type Ask,
  CompositorTrials,
  MAX_ANSWERS,
  RETRY_AFTER_MS,
  TRIAL_DEADLINE_MS,
} from '../../src/compositor/broker/trials.js';

beforeEach(() => void vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] }));
afterEach(() => void vi.useRealTimers());

function rig(answer: Ask) {
  const [ask, log] = [vi.fn(answer), vi.fn()];
  const trials = new CompositorTrials(ask, log);
  const allocator = trials.wrap({
    properties: { name: 'system' },
    allocate: (layout) => Promise.resolve({ layout } as unknown as SharedBuffer),
  });
  async function whyNot(width = 64) {
    const participants = [{ name: 'display', sets: [{}] }];
    const wanted = negotiate({ request: { width, height: 1 }, participants }) as Agreement;
    trials.require(wanted.chosen);
    return trials.whyNot(await allocator.allocate(wanted));
  }
  return { trials, ask, log, whyNot };
}

test('clients that ask together share one trial, and its answer lasts until the compositor changes', async () => {
  const { trials, ask, whyNot } = rig(async () => undefined);
  await Promise.all([whyNot(), whyNot()]);
  vi.advanceTimersByTime(10 * RETRY_AFTER_MS);
  expect(await whyNot()).toBeUndefined();
  expect(ask).toHaveBeenCalledTimes(1);
  trials.forget();
  await whyNot();
  expect(ask).toHaveBeenCalledTimes(2);
});

test('a refusal holds for one layout, and not for ever', async () => {
  const { ask, whyNot } = rig(async () => undefined);
  ask.mockResolvedValueOnce('out of memory');
  expect([await whyNot(), await whyNot(), await whyNot(128)]).toEqual([
    'out of memory',
    'out of memory',
    undefined,
  ]);
  vi.advanceTimersByTime(RETRY_AFTER_MS);
  expect(await whyNot()).toBeUndefined();
});

test('a silent compositor delays the first buffer of a pool, and refuses none', async () => {
  const { ask, log, whyNot } = rig(
    (_, signal) =>
      new Promise((_resolve, reject) => (signal.onabort = () => reject(signal.reason))),
  );
  const first = whyNot();
  await vi.advanceTimersByTimeAsync(TRIAL_DEADLINE_MS);
  expect([await first, await whyNot()]).toEqual([undefined, undefined]);
  expect(ask).toHaveBeenCalledTimes(1);
  expect(log.mock.calls).toEqual([[expect.stringContaining('did not answer in 10 s')]]);
});

test('only the answers used last are kept', async () => {
  const { ask, whyNot } = rig(async () => undefined);
  for (let width = 1; width <= MAX_ANSWERS; width++) await whyNot(width);
  for (const width of [1, MAX_ANSWERS + 1, 1]) await whyNot(width);
  expect(ask).toHaveBeenCalledTimes(MAX_ANSWERS + 1);
  await whyNot(2);
  expect(ask).toHaveBeenCalledTimes(MAX_ANSWERS + 2);
});
