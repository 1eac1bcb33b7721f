import { gcd, lcm, roundUp } from './arithmetic.js';
import { type FormatInfo, type PlaneInfo, planeExtent } from './formats.js';
import type { BufferLayout, PlaneLayout } from './model.js';
import type { Needs } from './needs.js';

export type Geometry = Pick<BufferLayout, 'rows' | 'planes' | 'sizes'>;

/** A plane's stride in quarters of plane 0's, which is a whole number for every format. */
function quarters({ planes: [first] }: FormatInfo, plane: PlaneInfo): number {
  return (4 * plane.bytes * first.width) / (plane.width * first.bytes);
}

/** The least `n` for which `n * quarterCount / 4` is a whole multiple of `alignment`. */
function leastFactor(quarterCount: number, alignment: number): number {
  return Math.min((4 * alignment) / gcd(4 * alignment, quarterCount), Number.MAX_SAFE_INTEGER);
}

export function paddedWidth(format: FormatInfo, width: number, needs: Needs): number {
  return roundUp(width, lcm(needs.widthAlign, format.subsampling.horizontal));
}

/** The least linear layout for these needs. It does not look at upper bounds. */
export function layOut(format: FormatInfo, width: number, height: number, needs: Needs): Geometry {
  const rows = roundUp(height, lcm(needs.heightAlign, format.subsampling.vertical));
  let step = 1;
  let start = 0;
  for (const plane of format.planes) {
    step = lcm(step, leastFactor(quarters(format, plane), needs.strideAlign));
    if (needs.planes === 'packed' && start > 0) {
      step = lcm(step, leastFactor(start, needs.offsetAlign));
    }
    start += (quarters(format, plane) * rows) / plane.height;
  }
  const { rowBytes } = planeExtent(format, 0, paddedWidth(format, width, needs), rows);
  const firstStride = roundUp(Math.max(rowBytes, needs.minStride), step);

  const planes: PlaneLayout[] = [];
  const sizes: number[] = [];
  const separate = needs.planes === 'separate';
  let end = 0;
  for (const plane of format.planes) {
    const stride = (firstStride * quarters(format, plane)) / 4;
    const offset = separate ? 0 : roundUp(end, needs.offsetAlign);
    end = offset + (stride * rows) / plane.height;
    if (separate) sizes.push(sizeFor(end, stride, planes.length === 0, needs));
    planes.push({ offset, stride });
  }
  if (!separate) sizes.push(sizeFor(end, firstStride, true, needs));
  return { rows, planes, sizes };
}

function sizeFor(end: number, stride: number, first: boolean, needs: Needs): number {
  const least = Math.max(end + needs.extraRows * stride, first ? needs.minSize : 0);
  return roundUp(least, needs.sizeAlign);
}

export function totalSize({ sizes }: Geometry): number {
  return sizes.reduce((sum, size) => sum + size, 0);
}
