import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { assert, expect, test, vi } from 'vitest';
import { Client } from 'wlalloc/client';
import { cpu } from 'wlalloc/devices';
import { scratchDirectory, startWlalloc } from '../support/cli.js';

/** V8 shrinks its heap two or three times in the first seconds of quiet, from a timer of its own. */
const PATIENCE = { timeout: 100_000, interval: 250 };
const WATCH_MS = 1000;

/** Whether the event loop sleeps with no timer set: the fourth argument of `epoll_pwait` is -1. */
function sleepsForGood(pid: number): boolean {
  const [, , , , timeout] = readFileSync(`/proc/${pid}/syscall`, 'latin1').split(' ');
  return /^0x(f{8}){1,2}$/.test(timeout ?? '');
}

function wakeUpsOf(pid: number): number {
  return readdirSync(`/proc/${pid}/task`)
    .map((task) => readFileSync(`/proc/${pid}/task/${task}/status`, 'latin1'))
    .reduce(
      (sum, status) => sum + Number(/^voluntary_ctxt_switches:\s*(\d+)/m.exec(status)![1]),
      0,
    );
}

async function expectAsleep(pid: number): Promise<void> {
  await vi.waitFor(() => assert.isTrue(sleepsForGood(pid), 'a timer is set'), PATIENCE);
  // On a busy machine, V8's other threads may still have work to finish.
  await vi.waitFor(async () => {
    const before = wakeUpsOf(pid);
    await sleep(WATCH_MS);
    assert.equal(wakeUpsOf(pid), before);
  }, PATIENCE);
}

test('an idle compositor does not wake up, with a still window or after it', async () => {
  const display = join(scratchDirectory(), 'display');
  const compositor = startWlalloc(['compositor', '--socket', display]);
  await compositor.shows(/listening/);
  const pid = compositor.child.pid!;

  using client = await Client.connect({ display });
  const { surface } = await client.createWindow();
  const swapchain = await client.createSwapchain(surface, {
    request: { width: 64, height: 48 },
    participants: (request) => [cpu.participant(request)],
  });
  const show = async () => {
    using frame = await swapchain.acquire();
    expect(await frame.present()).toBeDefined();
  };
  await show();
  await expectAsleep(pid);

  const before = wakeUpsOf(pid);
  await show();
  await vi.waitFor(() => assert.isAbove(wakeUpsOf(pid), before), PATIENCE);
  client[Symbol.dispose]();
  await expectAsleep(pid);
}, 240_000);
