import { expect, test, vi } from 'vitest';
import { Alarm } from 'wlalloc/wayland';
import { checkForLeaks } from '../support/leaks.js';

checkForLeaks();

const now = () => process.hrtime.bigint();
const HOUR = 3600n * 10n ** 9n;

/** Resolves with the time at which it rang. */
function ring(...times: bigint[]): Promise<bigint> {
  return new Promise((resolve) => {
    const alarm = new Alarm(() => {
      alarm.close();
      resolve(now());
    });
    for (const time of times) alarm.set(time);
  });
}

test('an alarm is never early, and the time that was set last counts', async () => {
  const time = now() + 2_500_000n;
  expect(await ring(0n, now() + HOUR, time)).toBeGreaterThanOrEqual(time);
});

test('a time that has passed rings once, and not after a close', async () => {
  const [rings, closedRings] = [vi.fn(), vi.fn()];
  using alarm = new Alarm(rings);
  const closed = new Alarm(closedRings);
  alarm.set(0n);
  closed.set(0n);
  closed.close();
  await ring(now() + 1_000_000n);
  await ring(0n);
  expect([rings.mock.calls.length, closedRings.mock.calls.length]).toEqual([1, 0]);
  expect(() => closed.set(0n)).toThrow('the alarm has been closed');
});

test("a number in place of a bigint is the caller's mistake", () => {
  using alarm = new Alarm(() => {});
  expect(() => alarm.set(1000 as never)).toThrow('bigint');
});
