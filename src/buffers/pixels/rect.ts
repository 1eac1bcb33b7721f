/** Part of a picture, in pixels from its top left corner. */
export interface Rect {
  readonly x: number;
  readonly y: number;
  readonly width: number;
  readonly height: number;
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
