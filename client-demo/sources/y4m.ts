import { InputError, type Request } from 'wlalloc';
import type { Frame, Swapchain } from 'wlalloc/client';
import { BLIT_FORMATS, blit, cpu, type Party, type SharedBuffer } from 'wlalloc/devices';
import { isDeep } from '../y4m/deep.js';
import type { Y4mReader } from '../y4m/reader.js';
import { stagingBuffer } from '../y4m/staging.js';
import { FALLBACK_FORMAT, oneByOne, type Source, type SourceOptions } from './source.js';

/** For a stream that does not give its rate. */
const DEFAULT_FPS = 30;

/** A Y4M file or pipe, read straight into the buffers. Any format but its own costs a copy. */
export class Y4mSource implements Source {
  readonly request: Request;
  readonly fps: number;
  readonly live = false;
  readonly endless: boolean;
  readonly length: number | undefined;
  readonly shownSize: Source['shownSize'];
  readonly #reader: Y4mReader;
  /** The formats that the reader fills by itself. */
  readonly #own: readonly string[];
  #staging: SharedBuffer | undefined;

  /** Takes over `reader`, unless it throws. */
  constructor(reader: Y4mReader, options: SourceOptions) {
    const { name, rate, layout, depth } = reader;
    const { width, height, format } = layout;
    const { size, clip, loop = false } = options;
    if (loop && !clip && !reader.rewinds)
      throw new InputError(`--loop needs the path of a file, and ${name} cannot be read again`);
    if (options.protected !== undefined) {
      throw new InputError('a file is read by the CPU, which cannot reach protected memory');
    }
    this.#reader = reader;
    this.endless = loop;
    this.length = loop ? undefined : (clip ?? reader).length;
    this.shownSize = size?.width === width && size.height === height ? undefined : size;
    this.#own = depth ? [format, depth.narrow] : [format];
    this.request = {
      width,
      height,
      formats: options.format ? [options.format] : [...this.#own, FALLBACK_FORMAT],
    };
    this.fps = options.fps ?? (rate ? rate.frames / rate.seconds : DEFAULT_FPS);
  }

  get interlacing(): Source['interlacing'] {
    return this.#reader.interlacing;
  }

  get pixelAspect(): Source['pixelAspect'] {
    return this.#reader.pixelAspect;
  }

  /** Some file systems cannot read into a dma-buf's mapping. */
  get extraCopies(): number {
    return this.#reader.copying ? 1 : 0;
  }

  participant(request: Request): Party {
    const { colorEncoding, colorRange } = this.#reader.layout;
    const own = this.#own;
    // Deep samples are repacked on their way in.
    const copies = this.#reader.depth ? 1 : 0;
    const colors = colorEncoding &&
      colorRange && { colorEncodings: [colorEncoding], colorRanges: [colorRange] };
    return {
      ...cpu.participant(request, ['cpu-write']),
      name: 'file',
      buffers: { held: 1 },
      sets: [
        // A buffer has no way to say that grey is limited range, so that must be converted.
        ...(colorRange === 'limited' && !colorEncoding
          ? []
          : [{ formats: own, copies, constraints: { ...colors } }]),
        {
          formats: BLIT_FORMATS.filter((other) => !own.includes(other)),
          copies: copies + 1,
          constraints: { ...colors },
        },
      ],
    };
  }

  frames(swapchain: Swapchain): AsyncIterable<Frame> {
    return oneByOne(swapchain, async ({ buffer }) => {
      if (await this.#fill(buffer)) return true;
      if (!this.endless || !this.#reader.rewinds) return false;
      await this.#reader.rewind();
      return await this.#fill(buffer);
    });
  }

  async #fill(buffer: SharedBuffer): Promise<boolean> {
    const reader = this.#reader;
    const { format } = buffer.layout;
    if (this.#own.includes(format)) return await reader.read(buffer);
    // On the way to an 8-bit format, the fast loops are those for 8 bits.
    const via = reader.depth && !isDeep(format) ? reader.depth.narrow : reader.layout.format;
    if (this.#staging?.layout.format !== via) {
      this.#staging?.close();
      this.#staging = stagingBuffer({ ...reader.layout, format: via });
    }
    if (!(await reader.read(this.#staging))) return false;
    using staged = this.#staging.access('read');
    using pixels = buffer.access('write');
    blit(staged, pixels);
    return true;
  }

  [Symbol.dispose](): void {
    this.#reader[Symbol.dispose]();
    this.#staging?.close();
  }
}
