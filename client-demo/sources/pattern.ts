import type { Request } from 'wlalloc';
import type { Frame, Swapchain } from 'wlalloc/client';
import { BLIT_FORMATS, cpu, type Party, type SharedBuffer } from 'wlalloc/devices';
import { drawPattern } from '../pattern.js';
import { oneByOne, type Source, type SourceOptions } from './source.js';

const DEFAULT_SIZE = { width: 1920, height: 1080 };
const DEFAULT_FPS = 60;

/** What a camera would give, before what a display is sure to take. */
const PREFERRED = ['NV12', 'YUYV', 'XRGB8888'];

/**
 * The moving test pattern. In protected memory, which the CPU cannot reach, it stands in for a secure
 * decoder and presents the buffers as they are.
 */
export class PatternSource implements Source {
  readonly request: Request;
  readonly fps: number;
  readonly live = false;
  readonly endless = true;
  readonly #domain: string | undefined;

  constructor({
    size = DEFAULT_SIZE,
    format,
    fps = DEFAULT_FPS,
    protected: domain,
  }: SourceOptions) {
    this.request = {
      ...size,
      formats: format ? [format] : [...new Set([...PREFERRED, ...BLIT_FORMATS])],
    };
    this.fps = fps;
    this.#domain = domain;
  }

  participant(request: Request): Party {
    const buffers = { held: 1 };
    if (this.#domain !== undefined) {
      const sets = [{ constraints: { protected: this.#domain } }];
      return { name: 'decoder', usage: ['device-write'], buffers, sets };
    }
    const party = { ...cpu.participant(request, ['cpu-write']), name: 'pattern', buffers };
    const asked = request.formats ?? BLIT_FORMATS;
    const formats = asked.filter((format) => BLIT_FORMATS.includes(format));
    if (formats.length > 0) return { ...party, sets: [{ formats }] };
    return { ...party, sets: [], unable: `cannot be drawn in ${asked.join(' or ')}` };
  }

  frames(swapchain: Swapchain): AsyncIterable<Frame> {
    const drawn = new WeakMap<SharedBuffer, number>();
    return oneByOne(swapchain, ({ buffer }, number) => {
      if (this.#domain !== undefined) return true;
      using pixels = buffer.access('write');
      drawPattern(pixels, number, drawn.get(buffer));
      drawn.set(buffer, number);
      return true;
    });
  }

  [Symbol.dispose](): void {}
}
