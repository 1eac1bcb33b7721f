// A camera as a program that wants a frame rate uses it.

import { listVideoNodes, V4l2Device } from 'wlalloc/devices';
import { ioctls } from '../../../src/devices/v4l2/ioctls.js';
import { Cleanup } from '../../../src/sys/cleanup.js';
import { barsOf, type Order, poolFor, requestOf } from './v4l2-pools.js';

export function nodeOf(driver: string): string {
  const node = listVideoNodes().find((entry) => entry.driver === driver);
  if (!node) throw new Error(`${driver} has no video node`);
  return node.path;
}

export function describe(path: string) {
  using device = V4l2Device.open(path);
  return device.describe();
}

/** Negotiates each order, and captures once into every buffer. */
export async function shoot(
  path: string,
  orders: (Order & { minFrameRate?: number; input?: number })[],
) {
  const runs = [];
  for (const { minFrameRate, input, ...rest } of orders) {
    const order = { formats: ['YUYV'], beside: {}, ...rest };
    using device = V4l2Device.open(path, { minFrameRate, input });
    using pool = await poolFor(device, order);
    const { buffers, layout, options } = pool;
    const refusal = pool.refusal();
    if (refusal) throw new Error(refusal);
    using stream = device.startCapture(options);
    await Promise.all(buffers.map((buffer) => stream.capture(buffer)));
    const { cameraFormat, frameRate, warning } = stream;
    const { usage } = device.participant(requestOf(order));
    runs.push({
      cameraFormat,
      frameRate,
      warning,
      usage,
      layout,
      copies: options.copies,
      bars: barsOf(buffers[0]!),
    });
  }
  return runs;
}

/** `shoot`, with a driver that rounds every height up to whole blocks of 16 rows, as codecs do. */
export async function shootPadded(path: string, orders: Parameters<typeof shoot>[1]) {
  using restore = new Cleanup();
  for (const name of ['v4l2TryFormat', 'v4l2SetFormat'] as const) {
    const real = ioctls[name];
    restore.defer(() => void (ioctls[name] = real));
    ioctls[name] = (fd, type, asked) =>
      real(fd, type, { ...asked, height: Math.ceil(asked.height / 16) * 16 });
  }
  return await shoot(path, orders);
}
