import type { SharedBuffer } from '../../buffers/buffer.js';
import type { Rect } from '../../buffers/pixels/rect.js';
import type { BufferLayout } from '../../negotiation/index.js';
import type { BorrowedFd } from '../../sys/fd.js';
import type { Placement } from './atomic.js';
import { COMMIT, drm } from './ioctls.js';
import type { KmsObject } from './objects.js';

/** One buffer on one plane of a screen. */
export interface KmsLayer extends Placement {
  /** An index into `KmsScreen.planes`. */
  readonly plane: number;
}

/** An atomic commit of framebuffers alone. The planes keep their other properties. */
export class SwapRequest {
  readonly #fd: BorrowedFd;
  /** The ids of each plane and of its `FB_ID`. */
  readonly #planes: readonly { readonly id: bigint; readonly property: bigint }[];
  readonly #framebufferOf: (buffer: SharedBuffer) => number;
  #triples = new BigUint64Array(0);

  constructor(
    fd: BorrowedFd,
    planes: readonly KmsObject[],
    framebufferOf: (buffer: SharedBuffer) => number,
  ) {
    this.#fd = fd;
    this.#planes = planes.map(({ id, properties }) => ({
      id: BigInt(id),
      property: BigInt(properties.get('FB_ID')?.id ?? 0),
    }));
    this.#framebufferOf = framebufferOf;
  }

  /** It does not block. `serial` comes back in the flip event. */
  commit(layers: readonly KmsLayer[], serial: number): void {
    if (this.#triples.length !== 3 * layers.length)
      this.#triples = new BigUint64Array(3 * layers.length);
    const triples = this.#triples;
    let at = 0;
    for (const layer of layers) {
      const plane = this.#planes[layer.plane];
      if (!plane) throw new RangeError(`there is no plane ${layer.plane}`);
      triples[at++] = plane.id;
      triples[at++] = plane.property;
      triples[at++] = BigInt(this.#framebufferOf(layer.buffer));
    }
    drm().kmsCommit(this.#fd.raw, triples, COMMIT.nonBlocking | COMMIT.event, serial, undefined);
  }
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
