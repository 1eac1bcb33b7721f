// Runs `wlalloc demo` in a guest, and looks at what it shows.
import { readFileSync } from 'node:fs';
import { PNG } from 'pngjs';
import { assert, vi } from 'vitest';
import { BARS } from '../../client-demo/pattern.js';
import { compile } from '../support/compile.js';
import { lacks } from '../support/requires.js';
import { type Guest, type Program, quote, WLALLOC } from './guest.js';

/** Nearly all of a test's deadline: a loaded host needs it, and the watchdog ends a guest that hangs. */
const PATIENCE = { timeout: 540_000, interval: 500 };
export const lacksTools = lacks('bwrap', 'v4l2-ctl', 'cc', '/usr/include/xf86drm.h');

/** vivid draws the same bars as the pattern. The wrong matrix or range is off by 12 levels or more. */
export function barsAreRight({ width, height, pixel }): boolean {
  return BARS.every((color, bar) => {
    const seen = pixel(Math.floor(((bar + 0.5) * width) / 8), Math.floor(height * 0.4));
    return color.every((level, channel) => Math.abs(level - seen[channel]) <= 4);
  });
}

export function readPng(path: string) {
  const { width, height, data } = PNG.sync.read(readFileSync(path));
  return { width, height, pixel: (x, y) => data.subarray(4 * (y * width + x)) };
}

export function toolsOf(guest: Guest) {
  const scenario = guest.scenario<typeof import('./scenarios/demo.js')>('demo');
  async function reportOf({ finished }: Program) {
    const { status, stdout, stderr } = await finished;
    assert.equal(status, 0, stderr);
    return JSON.parse(stdout);
  }
  return {
    scenario,
    reportOf,
    /** Retries `check` for as long as the program runs. */
    eventually(this: void, { finished }: Program, check: () => Promise<void>) {
      const ended = finished.then(({ stderr }) => assert.fail(`it ended: ${stderr}`));
      return Promise.race([vi.waitFor(check, PATIENCE), ended]);
    },
    demo: (args: string) => guest.start(`${WLALLOC} demo --json ${args}`),
    async onPlanes(this: void, card: string): Promise<number[]> {
      const program = await compile('test/guest/scenarios/scanout-inodes.c', {
        packages: ['libdrm'],
      });
      const { stdout } = await guest.run(`${quote(program)} ${card}`);
      return stdout.split('\n').filter(Boolean).map(Number);
    },
  };
}
