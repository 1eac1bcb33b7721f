// Unmodified programs on the demo compositor, judged by their pictures.
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import type { Pixels } from 'wlalloc/devices';
import { scratchDirectory, start } from '../support/cli.js';
import { lacks } from '../support/requires.js';
import {
  BARS,
  BLACK,
  BLUE,
  colorAt,
  distance,
  GREEN,
  NO_PLANES,
  RED,
  type Stage,
  WHITE,
} from './stage.js';
import { open } from './support.js';

const MODES = [
  ['onPlane', {}],
  ['composited', { planes: NO_PLANES }],
] as const;

async function run(options, program: string, ...args: string[]) {
  const stage = await open({ size: undefined, refresh: 60, ...options });
  const { name } = stage.compositor.server.listen({ name: join(scratchDirectory(), 'wayland') });
  const env = { WAYLAND_DISPLAY: name, XDG_RUNTIME_DIR: '/dev/shm' };
  return Object.assign(stage, start(program, args, { env }));
}

async function pictureAfter({ compositor }: Stage, frames: number) {
  const enough = () => expect(compositor.frames.presented).toBeGreaterThanOrEqual(frames);
  await vi.waitFor(enough, { timeout: 50_000 });
  return compositor.screenshot();
}

function allColors(picture: Pixels) {
  const { width, height } = picture.layout;
  return Array.from({ length: width * height }, (_, at) => {
    const [x, y] = [at % width, Math.floor(at / width)];
    return { x, y, color: colorAt(picture, x, y).join() };
  });
}

describe.skipIf(lacks('wayland-info'))('wayland-info', () => {
  test('lists the globals and their formats', async () => {
    using stage = await run({}, 'wayland-info');
    const { status, stdout } = await stage.finished;
    expect(status).toBe(0);
    for (const name of ['wl_compositor', 'wl_subcompositor', 'wp_viewporter', 'xdg_wm_base']) {
      expect(stdout).toContain(`'${name}'`);
    }
    expect(stdout).toMatch(/'zwp_linux_dmabuf_v1',\s+version:\s+4/);
    expect(stdout).toContain("0x3231564e = 'NV12'");
    expect(stdout).toContain('width: 1280 px, height: 720 px, refresh: 60.000 Hz');
    expect(stdout).toContain('CLOCK_MONOTONIC');
  });
});

const WESTON = ['weston-simple-shm', 'weston-simple-damage', 'weston-presentation-shm'];

describe.skipIf(lacks(...WESTON))("Weston's clients", () => {
  test.each(MODES)('weston-simple-shm draws rings in a white frame, %s', async (mode, options) => {
    using stage = await run(options, 'weston-simple-shm');
    const [first, later] = [
      await pictureAfter(stage, 2),
      await pictureAfter(stage, stage.compositor.frames.presented + 5),
    ];
    expect(first.layout).toMatchObject({ width: 250, height: 250 });
    const colors = allColors(later);
    const frame = colors.filter(({ x, y }) => Math.min(x, y, 249 - x, 249 - y) < 20);
    expect(new Set(frame.map(({ color }) => color))).toEqual(new Set([WHITE.join()]));
    expect(new Set(colors.map(({ color }) => color)).size).toBeGreaterThan(200);
    expect(colorAt(later, 100, 125)).toEqual(colorAt(later, 125, 100));
    expect(colorAt(later, 100, 125)).not.toEqual(colorAt(first, 100, 125));
    expect(stage.compositor.frames[mode]).toBe(stage.compositor.frames.presented);
  });

  test.each([
    [[]],
    [['--use-damage-buffer']],
    [['--use-damage-buffer', '--transform=90']],
    [['--use-damage-buffer', '--transform=flipped-270']],
    [['--transform=180', '--scale=2']],
    [['--use-damage-buffer', '--use-viewport']],
  ])("weston-simple-damage's ball leaves no trail, with %j", async (args) => {
    using stage = await run({ planes: NO_PLANES }, 'weston-simple-damage', ...args);
    const picture = await pictureAfter(stage, 20);
    expect(picture.layout).toMatchObject({ width: 300, height: 200 });
    expect([colorAt(picture, 2, 2), colorAt(picture, 297, 197)]).toEqual([WHITE, WHITE]);
    const ball = allColors(picture).filter(({ color }) => color === '0,255,0');
    const span = (values: number[]) => Math.max(...values) - Math.min(...values) + 1;
    // Its radius is 10.
    expect(ball.length).toBeGreaterThan(220);
    expect(Math.max(span(ball.map(({ x }) => x)), span(ball.map(({ y }) => y)))).toBeLessThan(23);
  });

  test('weston-presentation-shm draws its wheel and hears when', async () => {
    using stage = await run({}, 'stdbuf', '-oL', 'weston-presentation-shm');
    await stage.shows(/(p2p +\d+ us.*\[____\], seq \d+\n.*){5}/s);
    const picture = await pictureAfter(stage, 5);
    expect(colorAt(picture, 0, 0)).toEqual(BLACK);
    const wheel = new Set([BLACK, WHITE, RED, GREEN, BLUE].map((color) => color.join()));
    expect(new Set(allColors(picture).map(({ color }) => color))).toEqual(wheel);
    expect(stage.output.stdout).not.toContain('discarded');
  });
});

describe.skipIf(lacks('gst-launch-1.0'))("GStreamer's waylandsink", () => {
  const videos = [
    ['BGRx', 322, 240],
    ['NV12', 854, 480],
    ['NV12', 1280, 720],
    ['I420', 320, 240],
  ] as const;
  const cases = videos.flatMap((video) => MODES.map((mode) => [...video, ...mode] as const));

  test.each(cases)('shows %s bars at %ix%i, %s', async (format, width, height, mode, options) => {
    const caps = `video/x-raw,format=${format},width=${width},height=${height}`;
    const pipeline = `videotestsrc pattern=smpte100 ! ${caps} ! waylandsink`;
    using stage = await run(options, 'gst-launch-1.0', ...pipeline.split(' '));
    const picture = await pictureAfter(stage, 5);
    expect(picture.layout).toMatchObject({ width, height });
    for (const [index, bar] of BARS.slice(0, 7).entries()) {
      const seen = colorAt(picture, Math.floor(((index + 0.5) * width) / 7), 100);
      expect(distance(seen, bar), `bar ${index} is ${seen.join()}`).toBeLessThan(4);
    }
    expect(stage.compositor.frames[mode]).toBe(stage.compositor.frames.presented);
  });
});
