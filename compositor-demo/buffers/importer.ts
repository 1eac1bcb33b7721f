import { isDeepStrictEqual } from 'node:util';
import { type BufferLayout, formatInfo } from 'wlalloc';
import { SharedBuffer } from 'wlalloc/devices';
import { type BorrowedFd, type Client, OwnedFd } from 'wlalloc/wayland';
import type { Budget } from '../limits.js';
import { ClientBuffer, type Colors, type Imported } from './client-buffer.js';

/** The layout, colours and protection that memory was allocated with, if they are known. */
export type Describe = (fd: BorrowedFd) => BufferLayout | undefined;

/** The tallest standard-definition video. */
const BT601_ROWS = 576;
const MIB = 2 ** 20;

/** Makes buffers of what wl_shm and linux-dmabuf have checked, adding what they cannot carry. */
export class Importer {
  readonly describe: Describe;
  readonly #onClose: (memory: SharedBuffer) => void;
  readonly #budget: Budget;

  constructor(budget: Budget, describe: Describe, onClose: (memory: SharedBuffer) => void) {
    this.#onClose = onClose;
    this.#budget = budget;
    this.describe = describe;
  }

  /** Moves `fds`. `known` is what `describe` said of them. Throws if the client has too much. */
  import(
    client: Client,
    claimed: BufferLayout,
    fds: readonly OwnedFd[],
    { dmabuf, known }: { dmabuf: boolean; known: readonly (BufferLayout | undefined)[] },
  ): ClientBuffer {
    const original = this.#adopt(client, completed(claimed, known), fds, dmabuf);
    const recolor = (colors: Colors): Imported => {
      const { memory } = original;
      const duplicates: OwnedFd[] = [];
      try {
        for (const fd of memory.fds) duplicates.push(OwnedFd.duplicate(fd));
        return this.#adopt(client, { ...memory.layout, ...colors }, duplicates, dmabuf);
      } finally {
        for (const fd of duplicates) fd[Symbol.dispose]();
      }
    };
    // The files that wlalloc allocates are sealed.
    return new ClientBuffer(original, recolor, known[0] !== undefined);
  }

  #adopt(client: Client, layout: BufferLayout, fds: readonly OwnedFd[], dmabuf: boolean): Imported {
    const charge = this.#budget.take(client, {
      'buffer files': fds.length,
      'MiB of buffers': layout.sizes.reduce((sum, size) => sum + Math.ceil(size / MIB), 0),
    });
    const memory = new SharedBuffer(layout, fds, dmabuf);
    return {
      memory,
      [Symbol.dispose]: () => {
        this.#onClose(memory);
        memory[Symbol.dispose]();
        charge[Symbol.dispose]();
      },
    };
  }
}

/** Whether `known` describes the picture that the client says is in the memory. */
export function describes(
  known: BufferLayout | undefined,
  { format, width, height }: Pick<BufferLayout, 'format' | 'width' | 'height'>,
): known is BufferLayout {
  return known?.format === format && known.width === width && known.height === height;
}

function completed(
  claimed: BufferLayout,
  known: readonly (BufferLayout | undefined)[],
): BufferLayout {
  const same = describes(known[0], claimed) ? known[0] : undefined;
  // Protection belongs to the memory, whatever picture the client says is in it.
  const domain = known.find((layout) => layout?.protected !== undefined)?.protected;
  return {
    ...claimed,
    ...(same && isDeepStrictEqual(same.planes, claimed.planes) && { rows: same.rows }),
    ...(domain !== undefined && { protected: domain }),
    ...(formatInfo(claimed.format)?.yuv && {
      colorEncoding: same?.colorEncoding ?? (claimed.height <= BT601_ROWS ? 'bt601' : 'bt709'),
      colorRange: same?.colorRange ?? 'limited',
    }),
  };
}
