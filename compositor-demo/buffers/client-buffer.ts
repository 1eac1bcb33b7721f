import { fstatSync } from 'node:fs';
import type { BufferLayout } from 'wlalloc';
import type { SharedBuffer } from 'wlalloc/devices';
import { ProtocolError, type WlBufferResource, WlShmError } from 'wlalloc/wayland';

/** How YUV turns into RGB. */
export type Colors = Required<Pick<BufferLayout, 'colorEncoding' | 'colorRange'>>;

/** Memory that is on a client's account until it is disposed. */
export interface Imported extends Disposable {
  readonly memory: SharedBuffer;
}

/**
 * The memory behind a `wl_buffer`. Each surface state and each picture on screen that uses it has a
 * hold on it. The client gets it back when the last hold ends, and the memory outlives a `wl_buffer`
 * that is destroyed before then.
 */
export class ClientBuffer implements Disposable {
  readonly memory: SharedBuffer;
  /** Known from the first `attach`. */
  resource: WlBufferResource | undefined;
  /** First as it came, then in each of the other colours that a surface has asked for. */
  readonly #imports: Imported[];
  readonly #recolor: (colors: Colors) => Imported;
  /** Whether its file may be shorter than it needs. */
  #mayBeShort: boolean;
  readonly #sealed: boolean;
  #holds = 0;
  #destroyed = false;

  /** `sealed` says that its file cannot shrink. */
  constructor(imported: Imported, recolor: (colors: Colors) => Imported, sealed: boolean) {
    this.memory = imported.memory;
    this.#imports = [imported];
    this.#recolor = recolor;
    this.#mayBeShort = !this.memory.dmabuf;
    this.#sealed = sealed;
  }

  get layout(): BufferLayout {
    return this.memory.layout;
  }

  /**
   * The memory with a layout that has these colours, which is where planes and `blit` look for them.
   * Colours belong to a surface, so one buffer can be shown in several. The first call for each
   * throws if the client has too much.
   */
  memoryIn(colors: Colors | undefined): SharedBuffer {
    if (!colors) return this.memory;
    for (const { memory } of this.#imports) {
      const { colorEncoding, colorRange } = memory.layout;
      if (colorEncoding === colors.colorEncoding && colorRange === colors.colorRange) return memory;
    }
    const imported = this.#recolor(colors);
    this.#imports.push(imported);
    return imported.memory;
  }

  hold(): void {
    this.#holds++;
  }

  drop(): void {
    if (--this.#holds > 0) return;
    if (this.#destroyed) this.#close();
    else this.resource?.sendRelease();
  }

  /** Throws if the file of a wl_shm buffer is too short. It reads no pixel. */
  checkFile(): void {
    if (!this.#mayBeShort) return;
    const { fds, layout } = this.memory;
    if (fds[0] && fstatSync(fds[0].raw).size < (layout.sizes[0] ?? 0)) {
      throw this.#error('its file ends before the buffer does');
    }
    this.#mayBeShort = !this.#sealed;
  }

  /** Tells the client that reading failed. linux-dmabuf allows no error once a buffer exists. */
  blame(problem: string): void {
    if (!this.memory.dmabuf) this.resource?.client.fail(this.#error(problem));
  }

  /** The `wl_buffer` is gone. */
  [Symbol.dispose](): void {
    this.#destroyed = true;
    if (this.#holds === 0) this.#close();
  }

  #close(): void {
    for (const imported of this.#imports) imported[Symbol.dispose]();
  }

  #error(problem: string): Error {
    if (!this.resource) return new Error(problem);
    return new ProtocolError(this.resource, WlShmError.invalidFd, problem);
  }
}
