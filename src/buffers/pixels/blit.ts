import { checkOptions } from '../../negotiation/input/arguments.js';
import type { Pixels } from '../buffer.js';
import { blankImage, checkDrawable, crop, type Image, imageOf, startsOnGrid } from './image.js';
import { type Axis, copy, draw, encode, repack, type Sampling } from './loops.js';
import { boundsOf, describeRect, intersection, isWhole, type Rect, rectOf } from './rect.js';

export interface BlitOptions {
  /** The part to read, in the source's own pixels, which may be fractional. Default: all. */
  readonly source?: Rect;
  /** Where it goes, in whole pixels. It may reach past the target. Default: all of the target. */
  readonly destination?: Rect;
  /** Nothing outside this is written. */
  readonly clip?: Rect;
  /** Lay premultiplied alpha over the target instead of replacing it. */
  readonly blend?: boolean;
  /** The `wl_output.transform` that the source was drawn with, as in `set_buffer_transform`. */
  readonly transform?: number;
}

const OPTION_KEYS = new Set(['source', 'destination', 'clip', 'blend', 'transform']);

/** By transform: whether the source's x and y run against the target axis that they lie along. */
const MIRRORS = [
  [false, false],
  [false, true],
  [true, true],
  [true, false],
  [true, false],
  [false, false],
  [false, true],
  [true, true],
] as const;

/**
 * Draws one picture into another, between any two of `BLIT_FORMATS`, scaling bilinearly. Unscaled,
 * nothing is lost within one format, or between YUV formats of one depth, subsampling and colours.
 * Other conversions have 8 bits a channel. YUV that names no colours is taken as limited range, and
 * as BT.601 up to 576 rows, else BT.709. Grey is full range unless it says otherwise. Any other linear
 * format, such as NV15, can only be copied whole: at the same size, and without options.
 *
 * XRGB8888 and ARGB8888 are the fast targets and the only ones to blend onto. In a subsampled target
 * the area must start on a chroma sample. The pictures must not overlap. Throws a RangeError, having
 * written nothing, for a plane that is too small or a source rectangle outside the source.
 */
export function blit(source: Pixels, target: Pixels, options: BlitOptions = {}): void {
  const from = imageOf(source, 'source', 'read');
  const whole = imageOf(target, 'target', 'write');
  checkOptions(options, '{ destination, blend: true }', OPTION_KEYS);
  const alike =
    from.coding === whole.coding && from.width === whole.width && from.height === whole.height;
  if (alike && !from.coding.format.samples && Object.keys(options).length === 0) {
    return copy(from, whole);
  }
  checkDrawable(from);
  checkDrawable(whole);
  const { transform = 0 } = options;
  const read = rectOf(options.source ?? boundsOf(from), 'options.source');
  const destination = rectOf(options.destination ?? boundsOf(whole), 'options.destination');
  const clip = rectOf(options.clip ?? destination, 'options.clip');
  const area = intersection(destination, clip, boundsOf(whole));
  if (!area) return;
  if (!startsOnGrid(whole, area)) {
    throw new RangeError(`${describeRect(area)} splits the chroma of ${target.layout.format}`);
  }
  const to = crop(whole, area);
  const sampling = samplingOf(from, read, destination, area, transform);
  const blend = options.blend === true && from.coding.format.alpha;
  if (blend && !isArgb(to)) throw new RangeError(`cannot blend onto ${target.layout.format}`);

  const part = blend ? undefined : unscaledPart(from, sampling, area);
  // A row of packed YUV ends with a whole pair of pixels, and the second may not be ours.
  const ownsRows = area.width % 2 === 0 || to.coding.format.planes[0].width === 1;
  if (part?.coding === to.coding && ownsRows) copy(part, to);
  else if (isArgb(to)) draw(from, to, sampling, blend);
  else if (part && keepsSamples(part, to)) repack(part, to);
  else if (part && isArgb(part)) encode(part, to);
  else {
    const between = blankImage(area.width, area.height);
    draw(from, between, sampling, false);
    encode(between, to);
  }
}

function isArgb({ coding: { format } }: Image): boolean {
  return format.name === 'XRGB8888' || format.name === 'ARGB8888';
}

/** Whether both are YUV of the same colours, and `to` has room for every sample of `from`. */
function keepsSamples({ coding: from }: Image, { coding: to }: Image): boolean {
  return (
    from.colors !== undefined &&
    from.colors === to.colors &&
    to.format.subsampling.horizontal <= from.format.subsampling.horizontal &&
    to.format.subsampling.vertical <= from.format.subsampling.vertical
  );
}

/** The source's pixels for `area`, if they go there one for one. */
function unscaledPart(from: Image, { x, y, turned }: Sampling, area: Rect): Image | undefined {
  const part = { ...area, x: x.start, y: y.start };
  const plain = !turned && x.step === 1 && y.step === 1 && isWhole(part);
  return plain && startsOnGrid(from, part) ? crop(from, part) : undefined;
}

function samplingOf(
  from: Image,
  source: Rect,
  destination: Rect,
  area: Rect,
  transform: number,
): Sampling {
  const mirrors = MIRRORS[transform];
  if (!mirrors) throw new RangeError(`${String(transform)} is not a wl_output transform`);
  if (!spans(source.x, source.width, from.width) || !spans(source.y, source.height, from.height)) {
    throw new RangeError(`${describeRect(source)} is not inside ${from.width}x${from.height}`);
  }
  const turned = transform % 2 === 1;
  const across = { length: destination.width, skipped: area.x - destination.x };
  const down = { length: destination.height, skipped: area.y - destination.y };
  return {
    x: axisOf(source.x, source.width, from.width, turned ? down : across, mirrors[0]),
    y: axisOf(source.y, source.height, from.height, turned ? across : down, mirrors[1]),
    turned,
  };
}

/** Allows for the rounding in a rectangle that was scaled to reach the very edge. */
function spans(origin: number, length: number, size: number): boolean {
  const slack = 1e-6;
  return origin >= -slack && origin < size && length > 0 && origin + length <= size + slack;
}

function axisOf(
  origin: number,
  length: number,
  size: number,
  target: { length: number; skipped: number },
  mirrored: boolean,
): Axis {
  const step = (mirrored ? -length : length) / target.length;
  // A pixel's centre is half a pixel past its index, in the target and in the source.
  const start = (mirrored ? origin + length : origin) + (target.skipped + 0.5) * step - 0.5;
  const first = Math.max(0, Math.floor(origin));
  const last = Math.max(first, Math.min(size, Math.ceil(origin + length)) - 1);
  return { start, step, first, last };
}
