// What one more frame costs, in system calls: the difference between a short run and a long one.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { CLI, scratchDirectory, start } from '../support/cli.js';
import { lacks } from '../support/requires.js';
import { growth, NOTHING, perFrame, SETUP_FLUSHES, STRACE, tally } from './trace.js';

const [SHORT, LONG] = [20, 120];

const RGB_DISPLAY = {
  request: { width: 64, height: 48 },
  participants: [{ name: 'display', sets: [{ formats: ['XRGB8888'] }] }],
};

async function traceRun(frames: number, compositorOptions: string[], cameraOptions: string[]) {
  const directory = scratchDirectory();
  const env = { XDG_RUNTIME_DIR: directory, WAYLAND_DISPLAY: 'display' };
  // With -D the tracer is the grandchild, so signals go to the command itself.
  const traced = (command: string, ...args: string[]) => {
    const words = [...STRACE.split(' '), '-D', '-o', join(directory, command), process.execPath];
    return start(words[0], [...words.slice(1), CLI, command, '--json', ...args], { env });
  };
  const compositor = traced('compositor', '--socket=display', ...compositorOptions);
  await compositor.shows(/listening/);
  const stream = ['--size=64x48', '--fps=0', `--frames=${frames}`, '--allocator=memfd'];
  const camera = await traced('camera', ...stream, ...cameraOptions).finished;
  expect(camera).toMatchObject({ status: 0 });
  compositor.child.kill();
  const report = JSON.parse((await compositor.finished).stdout);
  const read = (name: string) => readFileSync(join(directory, name), 'latin1');
  const traces = { compositor: read('compositor'), camera: read('camera') };
  const [compositorCounts, cameraCounts] = [tally(traces.compositor), tally(traces.camera)];
  return { frames: report.frames, compositor: compositorCounts, camera: cameraCounts, traces };
}

describe.skipIf(lacks('strace'))('steady streaming', () => {
  test.each([
    { shown: 'onPlane', compositor: ['--refresh=0'], camera: ['--format=NV12'] },
    { shown: 'onPlane', compositor: ['--refresh=240'], camera: ['--format=XRGB8888'] },
    {
      shown: 'composited',
      compositor: ['--refresh=0', '--display=DISPLAY'],
      camera: ['--format=NV12'],
    },
  ])('costs each side one flush a frame: $shown, $compositor.0', async (options) => {
    const display = join(scratchDirectory(), 'rgb.json');
    writeFileSync(display, JSON.stringify(RGB_DISPLAY));
    const compositor = options.compositor.map((word) => word.replace('DISPLAY', display));
    const short = await traceRun(SHORT, compositor, options.camera);
    const long = await traceRun(LONG, compositor, options.camera);
    expect(long.frames[options.shown]).toBe(LONG);
    expect(short.compositor.allocations).toBeGreaterThan(0);
    expect(short.camera.mappings).toBeGreaterThan(0);
    expect(short.camera.passedFds).toBeGreaterThan(0);

    for (const side of ['compositor', 'camera']) {
      const { flushes, ...others } = growth(short[side], long[side]);
      expect(others, side).toEqual(NOTHING);
      expect(Math.abs(flushes - (LONG - SHORT)), side).toBeLessThanOrEqual(SETUP_FLUSHES);
    }
  });

  test('on a plane wakes the compositor for the commit and the flip, and the client once', async () => {
    const frames = 400;
    const run = (count: number) => traceRun(count, ['--refresh=240'], ['--format=NV12']);
    const [short, long] = [await run(SHORT), await run(SHORT + frames)];
    // It receives and sets the alarm, and later reads the alarm and sends.
    expect(perFrame(short.traces.compositor, long.traces.compositor, frames)).toMatchObject({
      wakeUps: 2,
      timeouts: 0,
      calls: 4,
    });
    // It receives and sends. Its timers go by the clock, so a slow machine has more for each frame.
    expect(perFrame(short.traces.camera, long.traces.camera, frames)).toMatchObject({
      wakeUps: 1,
      calls: 2,
    });
  });
});
