import { blit, type Pixels } from 'wlalloc/devices';
import type { Output } from '../outputs/output.js';
import { createPicture, draw } from './draw.js';
import type { Scene } from './scene.js';

/** What is on screen, with black for protected buffers. No commit may be pending. */
export async function takeScreenshot(output: Output, scene: Scene): Promise<Pixels> {
  const secret = scene.views.some(({ buffer }) => buffer.layout.protected !== undefined);
  const captured = secret ? undefined : await output.capture?.();
  if (captured) return captured;
  const picture = createPicture(output);
  for (const view of scene.views.toReversed()) {
    draw(picture, { ...view, buffer: view.buffer.memoryIn(view.colors) }, view.visible);
  }
  return picture;
}

export async function encodePng(picture: Pixels): Promise<Buffer> {
  const { PNG } = await import('pngjs');
  const { width, height } = picture.layout;
  const png = new PNG({ width, height });
  // DRM names the bits of a little-endian word, so this is red, green, blue and alpha in memory.
  const layout = { width, height, format: 'ABGR8888' };
  blit(picture, { layout, planes: [{ bytes: png.data, stride: 4 * width }] });
  return PNG.sync.write(png, { colorType: 2, filterType: 1 });
}
