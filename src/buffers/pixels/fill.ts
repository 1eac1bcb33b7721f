import { refuse } from '../../negotiation/input/arguments.js';
import type { Pixels } from '../buffer.js';
import { blankImage, checkDrawable, crop, imageOf } from './image.js';
import { encode, repeat } from './loops.js';
import { boundsOf, intersection, type Rect, rectOf } from './rect.js';

/** Each from 0 to 255, premultiplied. Without alpha it is opaque. */
export type Color = readonly [red: number, green: number, blue: number, alpha?: number];

/**
 * Replaces the pixels of `rect`, or all of them, in any of `BLIT_FORMATS`. The rectangle is clipped
 * to the picture, and grows to whole chroma samples in a subsampled format.
 */
export function fill(target: Pixels, color: Color, rect?: Rect): void {
  const image = imageOf(target, 'target', 'write');
  const bgra = bytesOfColor(color);
  checkDrawable(image);
  const area = intersection(boundsOf(image), rectOf(rect ?? boundsOf(image), 'rect'));
  if (!area) return;
  const { horizontal, vertical } = image.coding.format.subsampling;
  const [x, width] = widened(area.x, area.width, horizontal, image.width);
  const [y, height] = widened(area.y, area.height, vertical, image.height);

  const swatch = blankImage(horizontal, 1);
  for (let at = 0; at < horizontal; at++) {
    swatch.planes[0]?.bytes.set(bgra, 4 * at);
  }
  const unit = blankImage(horizontal, 1, image.coding);
  // Some readers take the unused bits of an RGB pixel for alpha.
  unit.planes[0]?.bytes.fill(image.coding.format.samples?.unusedField ? 0xff : 0);
  encode(swatch, unit);
  repeat(unit, crop(image, { x, y, width, height }));
}

function bytesOfColor(color: Color): number[] {
  const what = '[red, green, blue] from 0 to 255, with alpha or without';
  if (typeof color !== 'object' || !color?.[Symbol.iterator]) refuse('color', what, color);
  const [red, green, blue, alpha = 255] = color;
  const [r = 0, g = 0, b = 0, a = 0] = [red, green, blue, alpha].map((level: unknown, at) => {
    const isNumeric = typeof level === 'string' && !Number.isNaN(Number(level));
    if (typeof level !== 'number' && !isNumeric) refuse(`color[${at}]`, 'a number', level);
    return Number(level);
  });
  return [b, g, r, a];
}

function widened(start: number, length: number, grid: number, size: number): [number, number] {
  const first = start - (start % grid);
  return [first, Math.min(size, Math.ceil((start + length) / grid) * grid) - first];
}
