// The demo compositor and a client with a window, both in the test's process.
import { Client, type WindowOptions } from 'wlalloc/client';
import { cpu } from 'wlalloc/devices';
import { connect, socketPair } from 'wlalloc/wayland';
import { drawPattern } from '../../client-demo/pattern.js';
import { Compositor } from '../../compositor-demo/compositor.js';
import { HeadlessOutput } from '../../compositor-demo/outputs/headless.js';
import { Cleanup } from '../../src/sys/cleanup.js';

export const REQUEST = { width: 192, height: 128, formats: ['XRGB8888'] };

/** The screen is 512x256, unless `screen` has no size. */
export async function stage(
  options: WindowOptions = {},
  screen: object = { size: { width: 512, height: 256 } },
) {
  const cleanup = new Cleanup();
  const output = new HeadlessOutput({ ...screen, refresh: 0 });
  const compositor = cleanup.use(new Compositor(output));
  const [ours, theirs] = socketPair();
  compositor.server.adopt(theirs);
  const display = cleanup.use(connect(ours));
  const client = cleanup.use(await Client.connect({ display, broker: false }));
  const window = await client.createWindow(options);
  const swapchain = await client.createSwapchain(window.surface, {
    request: REQUEST,
    participants: (request) => [cpu.participant(request)],
  });
  async function show(number: number) {
    using frame = await swapchain.acquire();
    {
      using pixels = frame.buffer.access('write');
      drawPattern(pixels, number);
    }
    return await frame.present();
  }
  const screenshot = () => compositor.screenshot();
  return Object.assign(cleanup, {
    output,
    compositor,
    display,
    client,
    window,
    swapchain,
    show,
    screenshot,
  });
}
