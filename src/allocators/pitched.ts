import type { SharedBuffer } from '../buffers/buffer.js';
import { roundUp } from '../negotiation/arithmetic.js';
import { type Agreement, type AllocatorProperties, negotiate } from '../negotiation/index.js';
import { Cleanup } from '../sys/cleanup.js';
import type { OwnedFd } from '../sys/fd.js';
import { agreedLayout, namedBuffer } from './backing.js';

/** Asks a driver for `rows` of `stride` bytes. `pitch` is the stride that it chose. */
export type CreateRows = (stride: number, rows: number) => Promise<{ fd: OwnedFd; pitch: number }>;

/** The driver and the parties round up in turn. Alignments of 48 and 256 meet in the third round. */
const MAX_ROUNDS = 8;

/**
 * A linear buffer from a driver that thinks in rows of one plane. Chroma planes and spare bytes
 * become further rows, which is how any format fits into a dumb buffer. A driver that changes the
 * stride knows what its display needs, so the layout follows it as far as the constraints allow.
 */
export async function allocatePitched(
  wanted: Agreement,
  properties: AllocatorProperties,
  create: CreateRows,
): Promise<SharedBuffer> {
  let agreement = wanted;
  for (let round = 1; ; round++) {
    const outcome = await allocateExactly(agreement, properties, create);
    if (!('pitch' in outcome)) return outcome;
    const { stride, pitch } = outcome;
    const wider = round < MAX_ROUNDS && pitch > stride && widen(wanted, properties, pitch);
    if (!wider) {
      throw new Error(`the driver made a stride of ${stride} into ${pitch}, which does not fit`);
    }
    agreement = wider;
  }
}

async function allocateExactly(
  wanted: Agreement,
  properties: AllocatorProperties,
  create: CreateRows,
): Promise<SharedBuffer | { stride: number; pitch: number }> {
  const layout = agreedLayout(wanted, properties);
  using made = new Cleanup();
  const fds: OwnedFd[] = [];
  for (const [plane, size] of layout.sizes.entries()) {
    const stride = layout.planes[plane]?.stride ?? size;
    const rows = Math.ceil(size / stride);
    const { fd, pitch } = await create(stride, rows).catch((error: unknown) => {
      // Some drivers make only rows of whole 32-bit pixels, which five-byte blocks seldom fill.
      if (stride % 4 === 0) throw error;
      return create(roundUp(stride, 4), rows);
    });
    fds.push(made.use(fd));
    // The format ties the other planes' strides to the first, so wider rows there are only room.
    if (plane === 0 ? pitch !== stride : pitch < stride) return { stride, pitch };
  }
  return namedBuffer(layout, fds);
}

/** The same agreement, laid out with a stride of at least `minStride`. */
function widen(
  wanted: Agreement,
  properties: AllocatorProperties,
  minStride: number,
): Agreement | undefined {
  const { width, height, format, constraints } = wanted;
  const result = negotiate({
    request: { width, height, formats: [format] },
    participants: [{ name: 'all', sets: [{ constraints: { ...constraints, minStride } }] }],
    allocators: [properties],
  });
  return result.ok ? result : undefined;
}
