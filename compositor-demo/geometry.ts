import type { Rect } from 'wlalloc/devices';

export type { Rect };

export interface Size {
  readonly width: number;
  readonly height: number;
}

export interface Point {
  readonly x: number;
  readonly y: number;
}

export const ORIGIN: Point = { x: 0, y: 0 };

export function rectOf({ width, height }: Size, { x, y }: Point = ORIGIN): Rect {
  return { x, y, width, height };
}

export function plus(a: Point, b: Point): Point {
  return { x: a.x + b.x, y: a.y + b.y };
}

export function minus(a: Point, b: Point): Point {
  return { x: a.x - b.x, y: a.y - b.y };
}

export function areaOf(rects: readonly Size[]): number {
  return rects.reduce((sum, { width, height }) => sum + width * height, 0);
}

export function sameRect(a: Rect | undefined, b: Rect | undefined): boolean {
  if (a === b) return true;
  return a?.x === b?.x && a?.y === b?.y && a?.width === b?.width && a?.height === b?.height;
}

export function overlaps(a: Rect, b: Rect): boolean {
  return a.x < b.x + b.width && b.x < a.x + a.width && a.y < b.y + b.height && b.y < a.y + a.height;
}

/** Nothing when they have no pixel in common. */
export function intersect(a: Rect, b: Rect): Rect | undefined {
  const x = Math.max(a.x, b.x);
  const y = Math.max(a.y, b.y);
  const width = Math.min(a.x + a.width, b.x + b.width) - x;
  const height = Math.min(a.y + a.height, b.y + b.height) - y;
  return width > 0 && height > 0 ? { x, y, width, height } : undefined;
}

/** The parts of `rects` inside `bounds`. */
export function clip(rects: readonly Rect[], bounds: Rect): Rect[] {
  const parts: Rect[] = [];
  for (const rect of rects) if (overlaps(rect, bounds)) parts.push(intersect(rect, bounds) ?? rect);
  return parts;
}

/** The parts of `rects` outside `hole`. */
export function subtract(rects: readonly Rect[], hole: Rect): Rect[] {
  const parts: Rect[] = [];
  for (const rect of rects) {
    const cut = intersect(rect, hole);
    if (!cut) {
      parts.push(rect);
      continue;
    }
    const right = cut.x + cut.width;
    const bottom = cut.y + cut.height;
    const around = [
      { ...rect, height: cut.y - rect.y },
      { ...cut, x: rect.x, width: cut.x - rect.x },
      { ...cut, x: right, width: rect.x + rect.width - right },
      { ...rect, y: bottom, height: rect.y + rect.height - bottom },
    ];
    parts.push(...around.filter(({ width, height }) => width > 0 && height > 0));
  }
  return parts;
}

/** The smallest rectangle around `rects`, of which there must be one at least. */
export function boundsOf(rects: readonly Rect[]): Rect {
  return rects.reduce((a, b) => {
    const x = Math.min(a.x, b.x);
    const y = Math.min(a.y, b.y);
    const width = Math.max(a.x + a.width, b.x + b.width) - x;
    return { x, y, width, height: Math.max(a.y + a.height, b.y + b.height) - y };
  });
}

// A transform is a `wl_output.transform`: quarter turns anticlockwise in the low two bits, after a
// flip from left to right if this bit is set.
const FLIPPED = 4;

export function transformSize({ width, height }: Size, transform: number): Size {
  return transform % 2 === 0 ? { width, height } : { width: height, height: width };
}

/** Where `rect` goes when a picture of this size is transformed. */
export function transformRect(rect: Rect, size: Size, transform: number): Rect {
  let result = transform & FLIPPED ? { ...rect, x: size.width - rect.x - rect.width } : rect;
  for (let turn = 0; turn < transform % 4; turn++) {
    const { x, y, width, height } = result;
    result = { x: y, y: transformSize(size, turn).width - x - width, width: height, height: width };
  }
  return result;
}

export function invertTransform(transform: number): number {
  return transform & FLIPPED ? transform : (4 - transform) % 4;
}
