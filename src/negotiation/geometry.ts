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
  const aligned = roundUp(width, lcm(needs.widthAlign, format.subsampling.horizontal));
  // Every plane holds whole blocks, and a chroma block of P030 is wider than one of luma.
  return roundUp(aligned, Math.max(format.planes[0].width, format.planes[1]?.width ?? 1));
}

/** The rows that a plane takes. Packed planes all follow from `rows`; others may each have more. */
function planeRows(plane: PlaneInfo, index: number, rows: number, needs: Needs): number {
  return Math.max(Math.ceil(rows / plane.height), needs.minPlaneRows?.[index] ?? 0);
}

function allocatedRows(format: FormatInfo, height: number, needs: Needs): number {
  let least = height;
  needs.minPlaneRows?.forEach((rows, index) => {
    const plane = format.planes[index];
    if (plane && (index === 0 || needs.planes === 'packed'))
      least = Math.max(least, rows * plane.height);
  });
  return roundUp(least, lcm(needs.heightAlign, format.subsampling.vertical));
}

/** What plane 0's stride must be a multiple of, for the strides in proportion to it to be aligned. */
function strideStep(format: FormatInfo, rows: number, needs: Needs): number {
  let step = 1;
  let start = 0;
  for (const plane of format.planes) {
    step = lcm(step, leastFactor(quarters(format, plane), needs.strideAlign));
    if (needs.planes === 'packed' && start > 0) {
      step = lcm(step, leastFactor(start, needs.offsetAlign));
    }
    start += (quarters(format, plane) * rows) / plane.height;
  }
  return step;
}

/** The least linear layout for these needs. It does not look at upper bounds. */
export function layOut(format: FormatInfo, width: number, height: number, needs: Needs): Geometry {
  const rows = allocatedRows(format, height, needs);
  const { rowBytes } = planeExtent(format, 0, paddedWidth(format, width, needs), rows);
  const independent = needs.independentStrides && needs.planes !== 'packed';
  const basis = roundUp(
    Math.max(rowBytes, needs.minStride),
    independent ? 1 : strideStep(format, rows, needs),
  );

  const planes: PlaneLayout[] = [];
  const sizes: number[] = [];
  const separate = needs.planes === 'separate';
  let end = 0;
  for (const plane of format.planes) {
    const share = (basis * quarters(format, plane)) / 4;
    const stride = independent ? roundUp(Math.ceil(share), needs.strideAlign) : share;
    const offset = separate ? 0 : roundUp(end, needs.offsetAlign);
    end = offset + stride * planeRows(plane, planes.length, rows, needs);
    if (separate) sizes.push(sizeFor(end, stride, planes.length === 0, needs));
    planes.push({ offset, stride });
  }
  if (!separate) sizes.push(sizeFor(end, planes[0]?.stride ?? 0, true, needs));
  return { rows, planes, sizes };
}

function sizeFor(end: number, stride: number, first: boolean, needs: Needs): number {
  const least = Math.max(end + needs.extraRows * stride, first ? needs.minSize : 0);
  return roundUp(least, needs.sizeAlign);
}

export function totalSize({ sizes }: Geometry): number {
  return sizes.reduce((sum, size) => sum + size, 0);
}
