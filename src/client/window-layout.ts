/**
 * Where a picture goes in its window. xdg-shell binds a window to the size in a configure event in
 * three ways. With a 640x480 picture and a configured size of 800x450:
 *
 *   mode         the size is      picture   window geometry
 *   floating     a hint           600x450   the picture
 *   filled       exact            600x450   800x450 at -100,0, with a black bar on each side
 *   fullscreen   a maximum        600x450   the picture
 *
 * A maximized or tiled window is `filled`. A fullscreen one gets no bars: the compositor must
 * centre it and fill the rest, and wlroots and Mutter scan out only a window of a single surface.
 */
import type { Rect } from '../buffers/pixels/rect.js';

export interface Size {
  readonly width: number;
  readonly height: number;
}

/** What the compositor has asked of a window, in surface coordinates. A side of 0 is left open. */
export interface Room {
  readonly mode: 'floating' | 'filled' | 'fullscreen';
  readonly size: Size;
  /** What a window that chooses its own size should stay within. */
  readonly bounds: Size;
  /** Buffer pixels to one unit, in a window that chooses its own size. */
  readonly scale: number;
}

export interface Layout {
  /** The size of the surface that holds the picture. */
  readonly size: Size;
  /** Relative to that surface. */
  readonly geometry: Rect;
}

export const OPEN: Size = { width: 0, height: 0 };

/** Enough to get the largest buffer, 16384 pixels wide, on a screen of 1024. */
const MAX_BUFFER_SCALE = 16;

/** For a compositor with wp_viewporter, which scales to any size. */
export function scaledLayout(picture: Size, room: Room): Layout {
  return layoutOf(fit(picture, boxFor(picture, room)), room);
}

/**
 * For a compositor without. `wl_surface.set_buffer_scale` can only shrink, and only by a whole
 * number that divides both sides. A picture that is still too large is cropped about its centre.
 */
export function steppedLayout(picture: Size, room: Room): Layout {
  const box = boxFor(picture, room);
  let size = picture;
  for (let scale = 2; scale <= MAX_BUFFER_SCALE && !isWithin(size, box); scale++) {
    if (picture.width % scale === 0 && picture.height % scale === 0) size = divide(picture, scale);
  }
  return layoutOf(size, room);
}

/** Centres a surface whose size is settled. */
export function layoutOf(size: Size, room: Room): Layout {
  const side = (name: keyof Size) => {
    const given = room.size[name];
    if (room.mode === 'floating' || given === 0) return size[name];
    return room.mode === 'filled' ? given : Math.min(given, size[name]);
  };
  const [width, height] = [side('width'), side('height')];
  const [x, y] = [(size.width - width) >> 1, (size.height - height) >> 1];
  return { size, geometry: { x, y, width, height } };
}

/**
 * What the picture leaves of its window. One surface behind it all would be simpler, but sway 1.7
 * cuts short a surface that starts to the left of the picture or above it.
 */
export function barsOf({ size, geometry: { x, y, width, height } }: Layout): Rect[] {
  const middle = { x: Math.max(x, 0), width: Math.min(width, size.width) };
  return [
    { x, y, width: -x, height },
    { x: size.width, y, width: x + width - size.width, height },
    { ...middle, y, height: -y },
    { ...middle, y: size.height, height: y + height - size.height },
  ].filter((bar) => bar.width > 0 && bar.height > 0);
}

export function divide({ width, height }: Size, scale: number): Size {
  return { width: whole(width / scale), height: whole(height / scale) };
}

export function sameSize(a: Size, b: Size): boolean {
  return a.width === b.width && a.height === b.height;
}

export function isWithin({ width, height }: Size, box: Size): boolean {
  return width <= (box.width || width) && height <= (box.height || height);
}

function boxFor(picture: Size, { size, bounds, scale }: Room): Size {
  if (!sameSize(size, OPEN)) return size;
  const natural = divide(picture, scale);
  return isWithin(natural, bounds) ? natural : bounds;
}

/**
 * The largest size of the picture's aspect within `box`. A box that is off only by rounding is kept,
 * or a window would lose a pixel each time that a compositor sent it its own size back.
 */
function fit(picture: Size, box: Size): Size {
  const width = whole((box.height * picture.width) / picture.height);
  const height = whole((box.width * picture.height) / picture.width);
  if (box.width === 0) return { width, height: box.height };
  if (box.height === 0) return { width: box.width, height };
  if (width === box.width || height === box.height) return box;
  return width < box.width ? { width, height: box.height } : { width: box.width, height };
}

/** The protocol's sizes are positive, in 31 bits. */
function whole(length: number): number {
  return Math.min(Math.max(Math.round(length), 1), 2 ** 31 - 1);
}
