import { InputError } from './errors.js';
import { formatInfo, planeExtent } from './formats.js';
import * as shapes from './input/model-shapes.js';
import { check } from './input/shape.js';
import type { BufferLayout } from './model.js';
import { LINEAR } from './modifiers.js';

/**
 * Throws an InputError unless the layout makes sense and every plane lies inside `sizes`. Of a plane
 * that is not linear, only the start is known. Use it on any layout that comes from another process.
 */
export function checkLayout(layout: BufferLayout): void {
  const { width, height, rows, planes, sizes, modifier } = check(shapes.layout, layout, 'layout');
  const refuse = (problem: string) => new InputError(`layout: ${problem}`);
  const format = formatInfo(layout.format);
  if (!format) throw refuse(`unknown format ${layout.format}`);
  if (modifier === LINEAR && !format.linear) throw refuse(`${format.name} has no linear layout`);
  if (rows < height) throw refuse(`${rows} rows cannot hold a height of ${height}`);
  // A modifier may add planes of its own, or fold the format's into one.
  if (modifier === LINEAR && planes.length !== format.planes.length) {
    throw refuse(`${format.name} has ${format.planes.length} planes, not ${planes.length}`);
  }
  if (sizes.length !== 1 && sizes.length !== planes.length) {
    throw refuse(`${sizes.length} memories for ${planes.length} planes`);
  }
  for (const [index, { offset, stride }] of planes.entries()) {
    const size = sizes[index] ?? sizes[0] ?? 0;
    if (offset >= size) throw refuse(`plane ${index} starts at ${offset}, past ${size} bytes`);
    if (modifier !== LINEAR) continue;
    const extent = planeExtent(format, index, width, rows);
    if (stride < extent.rowBytes) {
      throw refuse(`plane ${index} has a stride of ${stride} for rows of ${extent.rowBytes} bytes`);
    }
    const end = BigInt(offset) + BigInt(stride) * BigInt(extent.rows);
    if (end > size) throw refuse(`plane ${index} ends at ${end}, past ${size} bytes`);
  }
}

/** Throws an InputError if two linear planes share a byte of the picture. They may lie side by side. */
export function checkPlanesApart(layout: BufferLayout): void {
  const { width, height, planes, sizes, modifier } = layout;
  const format = formatInfo(layout.format);
  if (!format || modifier !== LINEAR || sizes.length > 1) return;
  const areas = planes
    .map((plane, index) => ({ ...plane, index, ...planeExtent(format, index, width, height) }))
    .sort((a, b) => a.offset - b.offset);
  for (const [at, first] of areas.entries()) {
    for (const next of areas.slice(at + 1)) {
      const distance = next.offset - first.offset;
      const column = distance % first.stride;
      const isAfter = distance >= first.stride * (first.rows - 1) + first.rowBytes;
      const isBeside =
        next.stride === first.stride &&
        column >= first.rowBytes &&
        column + next.rowBytes <= first.stride;
      if (isAfter || isBeside) continue;
      throw new InputError(`layout: plane ${next.index} overlaps plane ${first.index}`);
    }
  }
}
