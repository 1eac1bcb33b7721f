// The compositor here has no wlalloc global, so all it knows of a buffer's colours is what it is told.
import { join } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import type { ColorEncoding, ColorRange } from 'wlalloc';
import { Client, type Swapchain } from 'wlalloc/client';
import {
  WpColorRepresentationManagerV1 as Manager,
  WpColorRepresentationManagerV1Resource as ManagerResource,
  WpColorRepresentationSurfaceV1 as Tag,
} from 'wlalloc/wayland';
import { WindowOutput } from '../../compositor-demo/outputs/window.js';
import { Registry } from '../../src/wayland/registry.js';
import { RED, type Stage } from '../compositor-demo/stage.js';
import { open } from '../compositor-demo/support.js';
import { Session } from '../demo/support.js';
import { scratchDirectory } from '../support/cli.js';
import { ALL_COLORS, colorsOfSample, fillWithSample, producerOf } from '../support/colors.js';

afterEach(() => void vi.restoreAllMocks().unstubAllEnvs());

const REQUEST = { width: 16, height: 16, formats: ['NV12'] };

/** Shows the sample, and says how the compositor has read it. */
async function showOn(stage: Stage, on: Swapchain) {
  using frame = await on.acquire();
  using pixels = frame.buffer.access('write');
  if (pixels.layout.format === 'NV12') fillWithSample(pixels);
  expect(await frame.present()).toBeDefined();
  return colorsOfSample((await stage.colorsAt([8, 8]))[0]!);
}

async function setUp() {
  const stage = await open();
  const client = stage.own(await Client.connect({ display: stage.app.display, broker: false }));
  const { surface } = await client.createWindow();
  const swapchain = (encoding: ColorEncoding, range: ColorRange) =>
    client.createSwapchain(surface, {
      request: REQUEST,
      participants: producerOf(encoding, range),
    });
  const show = (on: Swapchain) => showOn(stage, on);
  return Object.assign(stage, { client, surface, swapchain, show });
}

/** Has the compositor advertise only the pairs that pass. */
function advertise(keep: (coefficients: number, range: number) => boolean) {
  const send = Reflect.get(ManagerResource.prototype, 'sendSupportedCoefficientsAndRanges');
  vi.spyOn(ManagerResource.prototype, 'sendSupportedCoefficientsAndRanges').mockImplementation(
    function (this: ManagerResource, coefficients, range) {
      if (keep(coefficients, range)) send.call(this, coefficients, range);
    },
  );
}

function hideProtocol() {
  const find = Reflect.get(Registry.prototype, 'find');
  vi.spyOn(Registry.prototype, 'find').mockImplementation(function (this: Registry, type) {
    return type.interface === Manager.interface ? undefined : find.call(this, type);
  });
}

test.each(ALL_COLORS)('%s of %s range is negotiated and told, once', async (encoding, range) => {
  const told = vi.spyOn(Tag.prototype, 'setCoefficientsAndRange');
  using world = await setUp();
  const swapchain = await world.swapchain(encoding, range);
  expect(await world.show(swapchain)).toBe(`${encoding} ${range}`);
  expect(await world.show(swapchain)).toBe(`${encoding} ${range}`);
  expect(told).toHaveBeenCalledOnce();
});

test('a broker leaves the colours to a client that can tell them', async () => {
  using stage = await open();
  const session = new Session();
  stage.compositor.server.listen({ name: join(session.directory, 'display') });
  await session.start(['broker']).shows(/listening/);
  const broker = join(session.directory, 'wlalloc-0');
  using client = await Client.connect({ display: stage.app.display, broker });
  const options = { request: REQUEST, participants: producerOf('bt709', 'full') };
  const swapchain = await client.createSwapchain((await client.createWindow()).surface, options);
  expect([client.via, await showOn(stage, swapchain)]).toEqual(['broker', 'bt709 full']);
});

test('colours that the compositor cannot be told are a conflict', async () => {
  advertise((coefficients) => coefficients === 2);
  using world = await setUp();
  await expect(world.show(await world.swapchain('bt601', 'limited'))).rejects.toMatchObject({
    reason: 'conflict',
    message: expect.stringContaining('colour encoding'),
  });
});

test.each([
  ['lacks the protocol', hideProtocol],
  ['can be told no YUV', () => advertise((coefficients) => coefficients === 1)],
])('a compositor that %s gets any encoding of limited range, untagged', async (_, arrange) => {
  arrange();
  using world = await setUp();
  expect(await world.show(await world.swapchain('bt709', 'limited'))).toBe('bt601 limited');
  await expect(world.show(await world.swapchain('bt601', 'full'))).rejects.toThrow(/range/);
});

test('a collection without a swapchain keeps to limited range, since nobody tags its buffers', async () => {
  using world = await setUp();
  const options = { request: REQUEST, participants: producerOf('bt601', 'full') };
  const collection = await world.client.createCollection({ ...options, display: world.surface });
  await expect(collection.commit()).rejects.toThrow(/range/);
});

test.each([
  [
    'is told',
    () => {},
    [
      [2, 1],
      [1, 1],
      [2, 1],
    ],
  ],
  [
    'cannot be told',
    () => advertise((coefficients) => coefficients !== 1),
    [
      [2, 1],
      [2, 1],
    ],
  ],
])('a swapchain goes from YUV to RGB, which %s, and back', async (_, arrange, pairs) => {
  arrange();
  const told = vi.spyOn(Tag.prototype, 'setCoefficientsAndRange');
  using world = await setUp();
  const swapchain = await world.swapchain('bt709', 'full');
  await world.show(swapchain);
  await swapchain.collection.commit({ ...REQUEST, formats: ['XRGB8888'] });
  await world.show(swapchain);
  await swapchain.collection.commit(REQUEST);
  expect(await world.show(swapchain)).toBe('bt709 full');
  expect(told.mock.calls).toEqual(pairs);
});

test("the demo compositor's window tags its RGB", async () => {
  const told = vi.spyOn(Tag.prototype, 'setCoefficientsAndRange');
  using outer = await open();
  const { path } = outer.compositor.server.listen({ name: join(scratchDirectory(), 'display') });
  vi.stubEnv('WAYLAND_DISPLAY', path);
  using inner = await open({ output: await WindowOutput.open({}) });
  await inner.app.window(inner.app.buffer(16, 16, RED));
  expect([told.mock.calls, await outer.colorsAt([8, 8])]).toEqual([[[1, 1]], [RED]]);
});

test('two swapchains share a surface, and leave it fit for any buffer', async () => {
  using world = await setUp();
  const first = await world.swapchain('bt709', 'full');
  const second = await world.swapchain('bt2020', 'limited');
  expect(await world.show(first)).toBe('bt709 full');
  expect(await world.show(second)).toBe('bt2020 limited');
  first[Symbol.dispose]();
  await world.app.show(world.surface);
  expect(colorsOfSample((await world.colorsAt([8, 8]))[0]!)).toBe('bt2020 limited');
  second[Symbol.dispose]();
  await world.app.show(world.surface, world.app.buffer(16, 16, [0, 0, 0]));
  expect(await world.app.error()).toBeUndefined();
});

test('a program that speaks the protocol itself has the surface to itself', async () => {
  using world = await setUp();
  const swapchain = await world.swapchain('bt709', 'limited');
  expect(await world.show(swapchain)).toBe('bt709 limited');
  world.app.registry.bind(Manager).getSurface(world.surface).setCoefficientsAndRange(6, 1);
  expect(await world.show(swapchain)).toBe('bt2020 full');
});

test("the program may attach a buffer of its own between a swapchain's frames", async () => {
  using world = await setUp();
  const swapchain = await world.swapchain('bt709', 'full');
  await world.show(swapchain);
  await world.app.show(world.surface, world.app.buffer(16, 16, RED));
  expect(await world.app.error()).toBeUndefined();
  expect(await world.show(swapchain)).toBe('bt709 full');
});
