// The short path of a frame beside the general one, which an output without `swap` always takes.
import { fstatSync } from 'node:fs';
import fc from 'fast-check';
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { SharedBuffer } from 'wlalloc/devices';
import { HeadlessOutput } from '../../compositor-demo/outputs/headless.js';
import { createPicture } from '../../compositor-demo/scene/draw.js';
import { PATIENCE, runs } from '../negotiation/arbitraries.js';
import { checkForLeaks } from '../support/leaks.js';
import { BARS, BLUE, GREEN, packedLayout, paint, planesOf, RED, Stage } from './stage.js';
import { ManualOutput, open } from './support.js';

checkForLeaks();
afterEach(() => void vi.restoreAllMocks());

const RGB = ['XRGB8888', 'ARGB8888'];
const PLAIN = packedLayout(8, 8);
/** Three alike; one that the display cannot import; a stride that only one plane takes; other shapes. */
const LAYOUTS = [
  PLAIN,
  PLAIN,
  { ...PLAIN, planes: [{ offset: 64, stride: 32 }], sizes: [320] },
  PLAIN,
  { ...PLAIN, planes: [{ offset: 0, stride: 64 }], sizes: [512] },
  packedLayout(8, 8, 'NV12'),
  packedLayout(12, 8),
];
const UNIMPORTABLE = 3;

const fileOf = (buffer: SharedBuffer) => fstatSync(buffer.fds[0]!.raw).ino;

/** Two windows and a subsurface, each with buffers of its own, on three planes. */
async function world(short: boolean, fenced: Set<number>) {
  const numbers = new Map<number, number>();
  const refusal = ({ plane, buffer }) =>
    numbers.get(fileOf(buffer)) === UNIMPORTABLE ||
    (buffer.layout.planes[0].stride === 64 && plane !== 1);
  const planes = {
    ...planesOf(RGB, [...RGB, 'NV12'], RGB),
    test: (layers) => (layers.some(refusal) ? 'refused' : undefined),
  };
  const output = new HeadlessOutput({ size: { width: 24, height: 12 }, refresh: 0, planes });
  const swap = vi.spyOn(output, 'swap');
  const [capture, blank] = [vi.spyOn(output, 'capture'), createPicture(output)];
  if (!short) Object.assign(output, { swap: undefined });
  const stage = new Stage({ output });
  const app = await stage.connect();
  const windows = [await app.window(), await app.window()];
  const child = app.subsurface(windows[0]!.surface, 4, 2);
  const parts = [...windows, child].map(({ surface }) => ({
    surface,
    buffers: LAYOUTS.map((layout, number) => {
      const memory = app.memfd(layout);
      numbers.set(fileOf(memory), number);
      paint(memory, BARS[number]);
      return app.share(memory);
    }),
    attached: 0,
    callbacks: 0,
  }));
  child.subsurface.setDesync();
  for (const { surface, buffers } of parts) await app.show(surface, buffers[0]);

  const outcomes: boolean[] = [];
  /** Returns at once, since the commit of a synchronized subsurface waits for its parent's. */
  function commit(index: number, number?: number) {
    const part = parts[index % 3]!;
    const buffer = number === undefined ? undefined : part.buffers[(part.attached = number)];
    if (buffer) fenced.delete(fileOf(buffer.memory));
    part.surface.frame().on({ done: () => part.callbacks++ });
    const at = outcomes.length++;
    void app.show(part.surface, buffer).then(
      (shown) => (outcomes[at] = shown !== undefined),
      () => {},
    );
  }
  const fileOnScreen = (index: number) => {
    const { buffers, attached } = parts[index % 3]!;
    return fileOf(buffers[attached]!.memory);
  };
  const steps = {
    swap: (a, b) => commit(a, b % 3),
    both: (a, b) => [commit(1, b % 3), commit(2 * (a % 2), a % 3)],
    other: (a, b) => commit(a, b % LAYOUTS.length),
    empty: (a) => commit(a),
    move: (a, b) => [parts[a % 3]!.surface.offset((b % 3) - 1, 0), commit(a, b % 3)],
    turn: (a, b) => [parts[a % 3]!.surface.setBufferTransform(b % 2), commit(a, b % 3)],
    sync: (a) => child.subsurface[a % 2 ? 'setSync' : 'setDesync'](),
    // Only where no commit can be cached, which would wait for it.
    fence: () => fenced.add(fileOnScreen(1)),
    signal: () => fenced.delete(fileOnScreen(1)),
  };

  /** All that can be seen from outside, once the screen has come to rest. */
  async function look() {
    // A screenshot waits for the frame under way, and a second frame may follow that.
    capture.mockResolvedValue(blank);
    for (let frame = 0; frame < 2; frame++) {
      await app.display.roundtrip();
      await app.display.roundtrip();
      await stage.compositor.screenshot();
    }
    capture.mockReset();
    const { planes: shown } = await stage.compositor.screenshot();
    await app.display.roundtrip();
    return {
      picture: Buffer.from(shown[0]!.bytes).toString('base64'),
      surfaces: stage.compositor.surfaces(),
      frames: stage.compositor.frames,
      outcomes: [...outcomes],
      callbacks: parts.map(({ callbacks }) => callbacks),
      releases: parts.map(({ buffers }) => buffers.map(({ releases }) => releases).join()),
      log: stage.log,
    };
  }
  return { steps, look, swap, [Symbol.dispose]: () => stage[Symbol.dispose]() };
}

test('both paths show the same, and tell clients the same', {
  timeout: 300_000,
  ...PATIENCE,
}, async () => {
  const fenced = new Set<number>();
  const { value: isIdle } = Object.getOwnPropertyDescriptor(SharedBuffer.prototype, 'isIdle')!;
  onTestFinished(() => void (SharedBuffer.prototype.isIdle = isIdle));
  SharedBuffer.prototype.isIdle = function (this: SharedBuffer) {
    return !fenced.has(fileOf(this));
  };
  const name = fc.oneof(
    { weight: 3, arbitrary: fc.constantFrom('swap', 'swap', 'both') },
    { weight: 2, arbitrary: fc.constantFrom('other', 'other', 'empty', 'fence', 'signal') },
    { weight: 1, arbitrary: fc.constantFrom('move', 'turn', 'sync') },
  );
  const number = fc.noBias(fc.nat(41));
  const script = fc.array(fc.tuple(name, number, number), { maxLength: 50, size: 'max' });
  let swaps = 0;
  const property = fc.asyncProperty(script, async (steps) => {
    fenced.clear();
    using general = await world(false, fenced);
    using short = await world(true, fenced);
    for (const [step, a, b] of steps) {
      for (const one of [general, short]) one.steps[step](a, b);
      const [expected, seen] = await Promise.all([general.look(), short.look()]);
      expect(seen).toEqual(expected);
    }
    swaps += short.swap.mock.calls.length;
  });
  await fc.assert(property, runs(20));
  expect(swaps).toBeGreaterThan(20);
});

test('buffers at different offsets of one pool are swapped too', async () => {
  using stage = await open();
  const { app } = stage;
  using pool = app.shm.createPool(app.memfd(packedLayout(8, 16)).fds[0], 512);
  const buffers = [0, 256].map((at) => ({ proxy: pool.createBuffer(at, 8, 8, 32, 1) }));
  const { surface } = await app.window();
  const swap = vi.spyOn(stage.output, 'swap');
  for (let frame = 0; frame < 6; frame++) await app.show(surface, buffers[frame % 2]);
  expect(swap).toHaveBeenCalledTimes(4);
});

/** A window whose two buffers take turns. */
async function streaming(app) {
  const buffers = [app.buffer(8, 8, RED), app.buffer(8, 8, GREEN)];
  const { surface } = await app.window();
  const next = () => app.show(surface, buffers.reverse()[0]);
  return { surface, next };
}

test.each([1, 2])(
  '%i steady streams take no test, no painting and no whole commit',
  async (count) => {
    using stage = await open();
    const streams = [];
    while (streams.length < count) streams.push(await streaming(stage.app));
    const round = () => Promise.all(streams.map(({ next }) => next()));
    for (let frame = 0; frame < 3; frame++) await round();
    const general = (['test', 'paint', 'commit'] as const).map((name) =>
      vi.spyOn(stage.output, name),
    );
    const swap = vi.spyOn(stage.output, 'swap');
    for (let frame = 0; frame < 5; frame++) await round();
    expect(general.map(({ mock }) => mock.calls.length)).toEqual([0, 0, 0]);
    // Streams share each frame, so that neither has its rate halved.
    expect(swap).toHaveBeenCalledTimes(5);
  },
);

test('a screenshot waits for a swap, and the replaced buffer for its flip', async () => {
  const output = new ManualOutput();
  using stage = await open({ output });
  const [red, blue] = [RED, BLUE].map((color) => stage.app.buffer(8, 8, color));
  const { surface } = await stage.app.window(blue);
  await stage.app.show(surface, red);
  const swap = vi.spyOn(output, 'swap');
  const { flip, pending } = output.hold();
  const shown = stage.app.show(surface, blue);
  await pending;
  const colors = stage.colorsAt([0, 0]);
  await stage.app.display.roundtrip();
  expect([swap.mock.calls.length, red!.releases]).toEqual([1, 0]);
  flip();
  await shown;
  expect([await colors, red!.releases]).toEqual([[BLUE], 1]);
});
