import { checkObject, refuse } from '../../negotiation/input/arguments.js';

/** Part of a picture, in pixels from its top left corner. */
export interface Rect {
  readonly x: number;
  readonly y: number;
  readonly width: number;
  readonly height: number;
}

/** A copy of a caller's rectangle. Throws an InputError that names `argument` for anything else. */
export function rectOf(rect: Rect, argument: string): Rect {
  checkObject(rect, argument, '{ x: 0, y: 0, width: 64, height: 48 }');
  const copy = { x: rect.x, y: rect.y, width: rect.width, height: rect.height };
  for (const [key, value] of Object.entries(copy)) {
    if (typeof value !== 'number') refuse(`${argument}.${key}`, 'a number', value);
  }
  return copy;
}

export function boundsOf({ width, height }: Pick<Rect, 'width' | 'height'>): Rect {
  return { x: 0, y: 0, width, height };
}

export function isWhole({ x, y, width, height }: Rect): boolean {
  return [x, y, width, height].every(Number.isSafeInteger);
}

/** The part that all have in common, if any. Throws a RangeError unless they are whole pixels. */
export function intersection(...rects: Rect[]): Rect | undefined {
  const broken = rects.find((rect) => !isWhole(rect));
  if (broken) throw new RangeError(`${describeRect(broken)} is not in whole pixels`);
  const x = Math.max(...rects.map((rect) => rect.x));
  const y = Math.max(...rects.map((rect) => rect.y));
  const width = Math.min(...rects.map((rect) => rect.x + rect.width)) - x;
  const height = Math.min(...rects.map((rect) => rect.y + rect.height)) - y;
  return width > 0 && height > 0 ? { x, y, width, height } : undefined;
}

export function describeRect({ x, y, width, height }: Rect): string {
  return `${width}x${height} at ${x},${y}`;
}
