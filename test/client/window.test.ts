// On the demo compositor. test/compositors has the same window on other people's.
import { afterEach, describe, expect, test, vi } from 'vitest';
import {
  WlOutput,
  WlOutputResource,
  WpViewporter,
  XdgSurface,
  XdgSurfaceResource,
  XdgToplevelResource,
} from 'wlalloc/wayland';
import { Screen } from '../../compositor-demo/scene/screen.js';
import { Registry } from '../../src/wayland/registry.js';
import { expectPicture } from '../compositors/picture.js';
import { checkForLeaks } from '../support/leaks.js';
import { REQUEST, stage } from './stage.js';

checkForLeaks();
afterEach(() => void vi.restoreAllMocks());

const FLOATING = { x: 0, y: 0, width: 192, height: 128 };
const FITTED = { x: 64, y: 0, width: 384, height: 256, onBlack: true };

const changeOf = (window) => new Promise<void>((resolve) => window.onChange(resolve));

test('a window may start at a size of its own, which it comes back to', async () => {
  using world = await stage({ size: { width: 384, height: 300 } });
  const scaled = { x: 0, y: 0, width: 384, height: 256, frame: 7 };
  await world.show(7);
  await expectPicture(world, scaled);
  for (const maximized of [true, false]) {
    world.window.setMaximized(maximized);
    await changeOf(world.window);
  }
  await expectPicture(world, scaled);
  await expect(world.client.createWindow({ size: { width: 0.5, height: 2 } })).rejects.toThrow(
    /size/,
  );
});

test('a still picture follows the window, with bars only while it is maximized', async () => {
  using world = await stage();
  const { window, compositor } = world;
  await world.show(7);
  window.setMaximized(true);
  await changeOf(window);
  expect(window.state).toEqual({
    width: 512,
    height: 256,
    scale: 1,
    maximized: true,
    fullscreen: false,
  });
  await expectPicture(world, { ...FITTED, frame: 7 });
  expect(compositor.surfaces()).toHaveLength(3);

  window.setFullscreen(true);
  await vi.waitFor(() => expect(compositor.surfaces()).toHaveLength(1), 30_000);
  await expectPicture(world, { ...FITTED, frame: 7 });

  window.setMaximized(false);
  window.setFullscreen(false);
  await expectPicture(world, { ...FLOATING, frame: 7 });
});

test('a fullscreen window is fitted from its first frame, and again when the buffers change', async () => {
  using world = await stage({ fullscreen: true });
  expect(world.window.state.fullscreen).toBe(true);
  await world.show(1);
  await expectPicture(world, { ...FITTED, frame: 1 });
  await world.swapchain.collection.commit({ ...REQUEST, width: 128 });
  await world.show(2);
  await expectPicture(world, { x: 128, width: 256, height: 256, frame: 2 });
});

test.each([1, 2])(
  "a fullscreen picture of the output's size has no viewport, at scale %d",
  async (scale) => {
    const { value: sendScale } = Object.getOwnPropertyDescriptor(
      WlOutputResource.prototype,
      'sendScale',
    )!;
    vi.spyOn(WlOutputResource.prototype, 'sendScale').mockImplementation(function (
      this: WlOutputResource,
    ) {
      sendScale.call(this, scale);
    });
    const getViewport = vi.spyOn(WpViewporter.prototype, 'getViewport');
    using world = await stage({ fullscreen: true });
    await world.swapchain.collection.commit({
      ...REQUEST,
      width: 512 * scale,
      height: 256 * scale,
    });
    await world.show(1);
    await expectPicture(world, { x: 0, y: 0, width: 512, height: 256, frame: 1 });
    expect(getViewport).not.toHaveBeenCalled();
  },
);

test('an output with no size of its own keeps the one that it gave a fullscreen window', async () => {
  using world = await stage({ fullscreen: true }, {});
  const { width, height } = world.window.state;
  await world.show(1);
  expect([world.output.width, world.output.height]).toEqual([width, height]);
});

test('a buffer that is being drawn in again is not shown to refit the window', async () => {
  using world = await stage();
  const updated = vi.spyOn(Screen.prototype, 'updated');
  const attach = vi.spyOn(world.window.surface, 'attach');
  await world.show(1);
  // As a compositor does that has copied the picture.
  updated.mock.calls.at(-1)![0].current.buffer!.resource.sendRelease();
  const frames = await Promise.all([0, 1, 2].map(() => world.swapchain.acquire()));
  world.window.setMaximized(true);
  await changeOf(world.window);
  expect(attach).toHaveBeenCalledOnce();
  for (const frame of frames) frame[Symbol.dispose]();
});

test('without wp_viewporter, a picture is centred, and shrunk by a whole number', async () => {
  const globals = Object.getOwnPropertyDescriptor(Registry.prototype, 'globals')!;
  vi.spyOn(Registry.prototype, 'globals', 'get').mockImplementation(function (this: Registry) {
    return globals.get!.call(this).filter((global) => global.interface !== 'wp_viewporter');
  });
  using world = await stage();
  world.window.setMaximized(true);
  await world.show(1);
  await expectPicture(world, { ...FLOATING, x: 160, y: 64, frame: 1 });
  await world.swapchain.collection.commit({ ...REQUEST, width: 768, height: 512 });
  await world.show(2);
  await expectPicture(world, { ...FITTED, frame: 2 });
  expect(world.compositor.surfaces()).toHaveLength(3);
});

describe("a program that uses the window's surface itself", () => {
  test('may give it a viewport, even while the window has one', async () => {
    using world = await stage({ fullscreen: true });
    await world.show(1);
    const viewporter = (await world.display.registry()).bind(WpViewporter);
    viewporter.getViewport(world.window.surface).setDestination(288, 128);
    world.window.setMaximized(true);
    world.window.setFullscreen(false);
    await world.display.roundtrip();
    expect(await world.show(2)).toBeDefined();
    await expectPicture(world, { width: 288, height: 128, frame: 2 });
  });

  test('keeps its buffer scale', async () => {
    using world = await stage();
    await world.swapchain.collection.commit({ ...REQUEST, width: 384, height: 256 });
    world.window.surface.setBufferScale(2);
    expect(await world.show(1)).toBeDefined();
    await expectPicture(world, { ...FLOATING, frame: 1 });
  });

  test('has a turned picture fitted as turned', async () => {
    using world = await stage({ fullscreen: true });
    world.window.surface.setBufferTransform(1);
    await world.show(1);
    // 171 of the screen's 512 pixels wide, and centred.
    expect(world.compositor.surfaces()).toMatchObject([{ x: 170, y: 0 }]);
  });

  test('hears of its own outputs alone', async () => {
    using world = await stage();
    const output = (await world.display.registry()).bind(WlOutput);
    const entered: WlOutput[] = [];
    world.window.surface.on({ enter: (it) => entered.push(it) });
    await world.show(1);
    expect(entered.map(String)).toEqual([String(output)]);
  });
});

test('a late echo of the size that the picture has just left does not pin the window', async () => {
  const configure = vi.spyOn(XdgToplevelResource.prototype, 'sendConfigure');
  const serials = vi.spyOn(XdgSurfaceResource.prototype, 'sendConfigure');
  using world = await stage();
  await world.show(1);
  await world.swapchain.collection.commit({ ...REQUEST, width: 128 });
  await world.show(2);
  // The compositor did not send this serial, so it must not hear the acknowledgement.
  vi.spyOn(XdgSurface.prototype, 'ackConfigure').mockImplementation(() => {});
  configure.mock.contexts[0].sendConfigure(192, 128, new Uint8Array());
  serials.mock.contexts[0].sendConfigure(1);
  await world.display.roundtrip();
  expect(world.window.state).toMatchObject({ width: 0, height: 0 });
});
