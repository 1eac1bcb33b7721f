import type { Rect } from '../../buffers/pixels/rect.js';
import type { BufferLayout } from '../../negotiation/index.js';
import type { Placement } from './atomic.js';

/** One buffer on one plane of a screen. */
export interface KmsLayer extends Placement {
  /** An index into `KmsScreen.planes`. */
  readonly plane: number;
}

/** Whether going from one frame to the other changes no property of a plane but its framebuffer. */
export function onlySwapsBuffers(before: readonly KmsLayer[], after: readonly KmsLayer[]): boolean {
  if (after.length === 0 || after.length !== before.length) return false;
  for (let index = 0; index < after.length; index++) {
    const a = before[index] as KmsLayer;
    const b = after[index] as KmsLayer;
    const stays = a.plane === b.plane && a.rotation === b.rotation;
    if (!stays || !sameRect(a.source, b.source) || !sameRect(a.destination, b.destination)) {
      return false;
    }
    if (!sameKind(a.buffer.layout, b.buffer.layout)) return false;
  }
  return true;
}

function sameRect(a: Rect, b: Rect): boolean {
  return a.x === b.x && a.y === b.y && a.width === b.width && a.height === b.height;
}

/** The colours are properties of the plane, and some drivers read the rest only as they light it. */
function sameKind(a: BufferLayout, b: BufferLayout): boolean {
  return (
    a.format === b.format &&
    a.planes[0]?.stride === b.planes[0]?.stride &&
    a.colorEncoding === b.colorEncoding &&
    a.colorRange === b.colorRange
  );
}
