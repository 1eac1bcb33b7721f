import { fstatSync } from 'node:fs';
import type { SharedBuffer } from '../../buffers/buffer.js';
import { type BufferLayout, modifierName, type Rotation } from '../../negotiation/index.js';
import { dmabufExporter } from '../../sys/dmabuf.js';
import { attempt, codeOf, messageOf } from '../../sys/errors.js';
import type { BorrowedFd } from '../../sys/fd.js';
import { AtomicRequest, type Placement } from './atomic.js';
import { type Card, ImportError } from './card.js';
import { planeFormats } from './description.js';
import { CAP, drm } from './ioctls.js';
import { type Size, sizeName } from './modes.js';
import { type Crtc, type Plane, readCrtcs, valueOf } from './objects.js';

/** What a driver says of memory that it will never take, as opposed to a shortage. */
const LASTING = ['ENODEV', 'EINVAL', 'ENOSYS', 'EOPNOTSUPP', 'ENOTSUP'];

const ALIGNMENTS = [4, 8, 16, 32, 64, 128, 256, 512, 1024];
const LARGEST = Math.max(...ALIGNMENTS);
const SMALL_PICTURE = { width: 64, height: 64 };

/** Far more buffers than all pools that are shown at once. One that is forgotten is composited. */
const MAX_REMEMBERED = 4096;

type LitCrtc = Crtc & { readonly mode: Size };

/**
 * Asks the driver what it takes. Any file can import and make a framebuffer. A master can also put
 * it to a `TEST_ONLY` commit, on top of whatever a lit CRTC shows now.
 */
export class Trials {
  readonly #card: Card;
  readonly #refused = new Map<string, string>();
  /** By whether commits could be tested. */
  readonly #strideAligns = new Map<boolean, number>();
  /** The inodes of the dma-bufs that passed, oldest first. The kernel never uses one twice. */
  readonly #passed = new Set<bigint>();

  constructor(card: Card) {
    this.#card = card;
  }

  /** Why none of `planes` can show `buffer` at all of `rotations`, or nothing when one can. */
  whyNot(
    buffer: SharedBuffer,
    allocator: string,
    planes: readonly Plane[],
    rotations: readonly Rotation[],
  ): string | undefined {
    const memory = `${allocator} ${buffer.layout.modifier}`;
    if (this.#refused.has(memory)) return this.#refused.get(memory);
    try {
      const refusal = this.#try(buffer, buffer.layout, planes, rotations);
      if (refusal === undefined) this.#remember(buffer);
      return refusal;
    } catch (error) {
      if (error instanceof ImportError && LASTING.includes(codeOf(error.cause) ?? '')) {
        this.#refused.set(memory, error.message);
      }
      return messageOf(error);
    }
  }

  /**
   * Whether this memory is a graphics driver's, or has passed a trial and so was negotiated for a
   * plane. Nothing else tells how imported memory is written and where it lies.
   */
  trusts({ fds }: SharedBuffer): boolean {
    const exporters = ['drm', drm().drmDriverName(this.#card.fd.raw)];
    return fds.every(
      (fd) =>
        this.#passed.has(inodeOf(fd)) ||
        exporters.includes(attempt(() => dmabufExporter(fd)) ?? ''),
    );
  }

  /** The alignment that strides were found to need, or 1 where none was found. */
  strideAlign(planes: readonly Plane[]): number {
    const [lit] = this.#litCrtcs();
    const align = this.#strideAligns.get(!!lit) ?? this.#probe(planes, lit?.mode ?? SMALL_PICTURE);
    this.#strideAligns.set(!!lit, align);
    return align;
  }

  #remember({ fds }: SharedBuffer): void {
    for (const fd of fds) this.#passed.add(inodeOf(fd));
    for (const oldest of this.#passed) {
      if (this.#passed.size <= MAX_REMEMBERED) break;
      this.#passed.delete(oldest);
    }
  }

  /** Each stride tried is a multiple of one alignment and not of the next. */
  #probe(planes: readonly Plane[], { width, height }: Size): number {
    const base = Math.ceil((4 * width) / (2 * LARGEST)) * 2 * LARGEST;
    using buffer = attempt(() => this.#card.createBuffer({ width: (base + LARGEST) / 4, height }));
    const takes = (stride: number) =>
      attempt(() => {
        if (!buffer) return false;
        const layout = { ...buffer.layout, width, planes: [{ offset: 0, stride }] };
        return this.#try(buffer, layout, planes, [0]) === undefined;
      });
    // Four bytes are one pixel, so a driver that takes that has shown no need at all.
    const least = ALIGNMENTS.find((align) => takes(base + align)) ?? 1;
    return least > 4 ? least : 1;
  }

  #try(
    buffer: SharedBuffer,
    layout: BufferLayout,
    planes: readonly Plane[],
    rotations: readonly Rotation[],
  ): string | undefined {
    const { format, modifier } = layout;
    const display = { modifiers: this.#card.capability(CAP.modifiers) !== 0 };
    const able = planes.filter((it) => planeFormats(it, display).get(format)?.includes(modifier));
    if (able.length === 0) return `no plane takes ${format} as ${modifierName(modifier)}`;
    using framebuffer = this.#card.addFramebuffer(buffer, layout);

    let refusal: string | undefined;
    for (const crtc of this.#litCrtcs()) {
      for (const plane of able.filter(({ possibleCrtcs }) => possibleCrtcs & crtc.mask)) {
        const passes = (placement: Omit<Placement, 'buffer'>) =>
          attempt(() => {
            const request = new AtomicRequest();
            request.show(plane, crtc, framebuffer.id, { ...placement, buffer });
            return request.test(this.#card.fd) === undefined;
          });
        if (rotations.every((angle) => placements(layout, crtc.mode, angle).some(passes))) return;
        const what = `${sizeName(layout)} ${format} with a stride of ${layout.planes[0]?.stride}`;
        refusal = `no plane passes a test commit of ${what} on a ${sizeName(crtc.mode)} screen`;
      }
    }
    return refusal;
  }

  #litCrtcs(): LitCrtc[] {
    const crtcs = this.#card.isMaster ? readCrtcs(this.#card.fd) : [];
    return crtcs.filter((crtc): crtc is LitCrtc => !!crtc.mode && valueOf(crtc, 'ACTIVE') !== 0);
  }
}

function inodeOf(fd: BorrowedFd): bigint {
  return fstatSync(fd.raw, { bigint: true }).ino;
}

/** At its own size, cut to the screen; and over the whole screen, as many primary planes insist. */
function placements(picture: Size, screen: Size, rotation: Rotation): Omit<Placement, 'buffer'>[] {
  const turned = ({ width, height }: Size) =>
    rotation % 180 === 0 ? { width, height } : { width: height, height: width };
  const place = (source: Size, destination: Size) => ({
    source: { x: 0, y: 0, width: source.width, height: source.height },
    destination: { x: 0, y: 0, width: destination.width, height: destination.height },
    rotation,
  });
  const room = turned(screen);
  const cut = {
    width: Math.min(picture.width, room.width),
    height: Math.min(picture.height, room.height),
  };
  return [place(cut, turned(cut)), place(picture, screen)];
}
