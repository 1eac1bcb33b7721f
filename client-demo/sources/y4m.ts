import { InputError, type Request } from 'wlalloc';
import type { Frame, Swapchain } from 'wlalloc/client';
import { BLIT_FORMATS, blit, cpu, createPixels, type Party, type Pixels } from 'wlalloc/devices';
import type { Y4mReader } from '../y4m/index.js';
import { FALLBACK_FORMAT, oneByOne, type Source, type SourceOptions } from './source.js';

/** For a stream that does not give its rate. */
const DEFAULT_FPS = 30;

/** A Y4M file or pipe, read straight into the buffers. Any format but its own costs a copy. */
export class Y4mSource implements Source {
  readonly request: Request;
  readonly fps: number;
  readonly live = false;
  readonly endless = false;
  readonly #reader: Y4mReader;
  #staging: Pixels | undefined;

  /** Takes over `reader`, unless it throws. */
  constructor(reader: Y4mReader, options: SourceOptions) {
    const { name, rate, layout } = reader;
    const { width, height, format } = layout;
    const { size = layout } = options;
    if (size.width !== width || size.height !== height) {
      throw new InputError(`${name} is ${width}x${height}, not ${size.width}x${size.height}`);
    }
    if (options.protected !== undefined) {
      throw new InputError('a Y4M stream is read by the CPU, which cannot reach protected memory');
    }
    this.#reader = reader;
    this.request = {
      width,
      height,
      formats: options.format ? [options.format] : [format, FALLBACK_FORMAT],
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
    const { format, colorEncoding, colorRange } = this.#reader.layout;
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
          : [{ formats: [format], constraints: { ...colors } }]),
        {
          formats: BLIT_FORMATS.filter((other) => other !== format),
          copies: 1,
          constraints: { ...colors },
        },
      ],
    };
  }

  frames(swapchain: Swapchain): AsyncIterable<Frame> {
    const reader = this.#reader;
    return oneByOne(swapchain, async ({ buffer }) => {
      if (buffer.layout.format === reader.layout.format) return await reader.read(buffer);
      this.#staging ??= createPixels(reader.layout);
      if (!(await reader.read(this.#staging))) return false;
      using pixels = buffer.access('write');
      blit(this.#staging, pixels);
      return true;
    });
  }

  [Symbol.dispose](): void {
    this.#reader[Symbol.dispose]();
  }
}
