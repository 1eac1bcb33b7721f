// What a frame costs, by counting operations.
import fc from 'fast-check';
import { afterEach, expect, test, vi } from 'vitest';
import { blit } from 'wlalloc/devices';
import { HeadlessOutput } from '../../compositor-demo/outputs/headless.js';
import { createPicture } from '../../compositor-demo/scene/draw.js';
import { runs } from '../negotiation/arbitraries.js';
import { checkForLeaks, openFds, sharedMappings } from '../support/leaks.js';
import { BLUE, GREEN, NO_PLANES, paint, RED, Stage, type TestBuffer } from './stage.js';
import { open } from './support.js';

vi.mock('wlalloc/devices', async (original) => {
  const devices = await original<typeof import('wlalloc/devices')>();
  return { ...devices, blit: vi.fn(devices.blit) };
});

checkForLeaks();
afterEach(() => void vi.restoreAllMocks());

const drawn = () =>
  vi
    .mocked(blit)
    .mock.calls.splice(0)
    .map(([, , options]) => options!.clip);

test('only damage is drawn, and nothing that is hidden', async () => {
  using stage = await open({ planes: NO_PLANES });
  const { app } = stage;
  const hidden = await app.window(app.buffer(8, 8, RED), { x: 10, y: 10 });
  const { surface } = await app.window(undefined, { x: 4, y: 4 });
  const region = app.compositor.createRegion();
  region.add(0, 0, 32, 32);
  surface.setOpaqueRegion(region);
  await app.show(surface, app.buffer(32, 32, GREEN, 'ARGB8888'));
  drawn();
  expect(await app.show(hidden.surface, app.buffer(8, 8, BLUE))).toBeUndefined();
  surface.damageBuffer(1, 2, 3, 4);
  await app.show(surface);
  expect(drawn()).toEqual([{ x: 5, y: 6, width: 3, height: 4 }]);

  region.subtract(0, 0, 1, 1);
  surface.setOpaqueRegion(region);
  expect(await app.show(surface).then(() => app.show(hidden.surface))).toBeDefined();
});

test('500 clients stream at one blit a frame each, with nothing new opened', async () => {
  using stage = await open({ planes: NO_PLANES, size: { width: 200, height: 160 } });
  const streams: (() => Promise<unknown>)[] = [];
  for (let count = 0; count < 500; count++) {
    const app = await stage.connect();
    const buffers = [app.buffer(8, 8, RED), app.buffer(8, 8, GREEN)];
    const { surface } = await app.window();
    streams.push(() => app.show(surface, buffers.reverse()[0]));
  }
  const round = () => Promise.all(streams.map((next) => next()));
  await round();
  await round();
  const before = [openFds(), sharedMappings()];
  drawn();
  await round();
  expect(drawn()).toHaveLength(500);
  await streams[250]!();
  expect(drawn()).toHaveLength(1);
  expect([openFds(), sharedMappings()]).toEqual(before);
  expect(stage.compositor.frames).toMatchObject({ presented: 1501, composited: 1501 });
});

test('an idle compositor has no timer and commits nothing', async () => {
  using stage = await open({ refresh: 60 });
  const commit = vi.spyOn(stage.output, 'commit');
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'], shouldAdvanceTime: true });
  try {
    await stage.app.window(stage.app.buffer(8, 8, RED));
    await stage.app.display.roundtrip();
    expect(vi.getTimerCount()).toBe(0);
    expect(commit).toHaveBeenCalledOnce();
  } finally {
    vi.useRealTimers();
  }
});

/** Two canvases in turn, as on a real display. */
class FlippingOutput extends HeadlessOutput {
  canvases = [createPicture(this), createPicture(this)];
  paints = 0;

  override paint() {
    const [canvas] = this.canvases.reverse();
    return { ...canvas!, age: ++this.paints > 2 ? 2 : 0, [Symbol.dispose]() {} };
  }

  override capture = () => Promise.resolve(undefined);
}

test('drawing only damage gives the same picture as drawing everything', async () => {
  const small = fc.integer({ min: 0, max: 15 });
  const window = fc.record({ x: small, y: small, alpha: fc.boolean() });
  const change = fc.record({ index: fc.nat(3), x: small, y: small, level: fc.nat(127) });
  const windows = fc.array(window, { minLength: 4, maxLength: 4 });
  const frames = fc.array(fc.array(change, { minLength: 1, maxLength: 3 }), { minLength: 5 });
  const property = fc.asyncProperty(windows, frames, async (specs, changes) => {
    // A long fuzz run has no room for what the mock, or `open`, keeps until the test ends.
    vi.mocked(blit).mockClear();
    const output = new FlippingOutput({
      size: { width: 28, height: 28 },
      refresh: 0,
      planes: NO_PLANES,
    });
    using stage = new Stage({ output });
    const app = await stage.connect();
    const shown: { surface; buffer: TestBuffer }[] = [];
    for (const { alpha, ...place } of specs) {
      const buffer = app.buffer(16, 16, [0, 60, 90, 128], alpha ? 'ARGB8888' : 'XRGB8888');
      shown.push({ ...(await app.window(buffer, place)), buffer });
    }
    for (const frame of changes) {
      for (const { index, x, y, level } of frame) {
        const { surface, buffer } = shown[index]!;
        paint(buffer.memory, [level, 0, 0, 128], { x, y, width: 6, height: 6 });
        surface.damageBuffer(x, y, 6, 6);
        surface.commit();
      }
      await app.settle();
      const whole = await stage.compositor.screenshot();
      expect(visible(output.canvases[0]!)).toEqual(visible(whole));
    }
  });
  await fc.assert(property, runs(25));
});

function visible({ planes }) {
  return Buffer.from(planes[0].bytes.filter((_, index) => index % 4 < 3)).toString('hex');
}
