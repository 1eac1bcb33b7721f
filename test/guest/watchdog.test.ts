import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Watchdog } from './harness/watchdog.js';

const PATIENCE = { timeout: 50_000 };

async function watch(script: string) {
  const child = spawn('sh', ['-c', `echo; ${script}`]);
  onTestFinished(() => void child.kill('SIGKILL'));
  await once(child.stdout, 'data');
  const watchdog = new Watchdog(child.pid!);
  const stat = () => readFileSync(`/proc/${child.pid}/stat`, 'latin1');
  return {
    child,
    watchdog,
    reaches: (state: string) => vi.waitFor(() => expect(stat()).toContain(`) ${state} `), PATIENCE),
    minute: () => Array.from({ length: 60 }, () => watchdog.tick()).at(-1)!,
  };
}

test('counts every second that a process sleeps through, until it speaks', async () => {
  const { watchdog, reaches, minute } = await watch('read line');
  await reaches('S');
  expect(minute()).toBe(60);
  watchdog.feed();
  expect(watchdog.tick()).toBe(1);
});

test('counts only the CPU time of a process that wants more', async () => {
  const { watchdog, minute } = await watch('while :; do :; done');
  // Sixty ticks at once: a minute in which the process got next to no CPU.
  const starved = minute();
  expect(starved).toBeLessThan(30);
  await vi.waitFor(() => expect(watchdog.tick()).toBeGreaterThan(starved + 0.1), PATIENCE);
});

test('counts nothing while a process is stopped, or once it is gone', async () => {
  const { child, reaches, minute } = await watch('kill -STOP $$');
  await reaches('T');
  expect(minute()).toBeLessThan(1);
  child.kill('SIGKILL');
  await once(child, 'exit');
  expect(minute()).toBeLessThan(1);
});
