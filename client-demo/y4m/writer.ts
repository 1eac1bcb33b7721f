import { closeSync, constants, createWriteStream, fstatSync, openSync, statSync } from 'node:fs';
import { Socket } from 'node:net';
import type { Writable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { setTimeout } from 'node:timers/promises';
import { formatInfo } from 'wlalloc';
import { blit, createPixels, type Pixels } from 'wlalloc/devices';
import { formatHeader, impliedEncoding, tagOf, type Y4mTags } from './header.js';

/** Nothing signals that a named pipe has gained a reader, short of an open that blocks. */
const READER_POLL_MS = 50;

const PLANAR_BY_SUBSAMPLING: Readonly<Record<string, string>> = {
  '2x2': 'YUV420',
  '2x1': 'YUV422',
  '4x1': 'YUV411',
  '4x4': 'YUV420',
};

/**
 * Writes pictures of any format as YUV4MPEG2. The first sets the stream's size, subsampling and tags, and
 * later ones are converted and scaled to match. 8-bit YUV keeps its bytes if it has the colour
 * encoding that Y4M implies for its height, as every frame that came from a Y4M does.
 */
export class Y4mWriter implements Disposable {
  readonly #output: Writable;
  #frame: Pixels | undefined;
  #writing = false;
  #disposed = false;

  /** Creates or empties a file, waits until a named pipe has a reader, or takes over a descriptor. */
  static async open(target: string | number, signal?: AbortSignal): Promise<Y4mWriter> {
    const fd = typeof target === 'number' ? target : await openForWriting(target, signal);
    try {
      // As a socket, a full pipe is waited for on the event loop and holds no thread.
      const status = fstatSync(fd);
      const output =
        status.isFIFO() || status.isSocket()
          ? new Socket({ fd, readable: false })
          : createWriteStream('', { fd });
      return new Y4mWriter(output);
    } catch (error) {
      closeSync(fd);
      throw error;
    }
  }

  /** Takes over `output`, which must be done with each chunk once it has called back. */
  constructor(output: Writable) {
    // Errors reach the caller through `write` and `end`.
    this.#output = output.on('error', () => {});
  }

  /**
   * Copies the picture before it returns, so its buffer can be released at once. Resolves when the
   * output has taken the frame; wait for that before writing the next.
   */
  async write(pixels: Pixels, tags: Y4mTags): Promise<void> {
    if (this.#writing) throw new Error('the frame before is still being written');
    const frame = this.#frame ?? createPixels(storedLayout(pixels.layout));
    blit(pixels, frame);
    const header = this.#frame ? '' : formatHeader({ ...tags, layout: frame.layout });
    this.#frame = frame;
    this.#writing = true;
    try {
      const chunks = [`${header}FRAME\n`, ...frame.planes.map(({ bytes }) => bytes)];
      await Promise.all(chunks.map((chunk) => this.#send(chunk)));
    } finally {
      this.#writing = false;
    }
  }

  /** Resolves once everything is written and the output is closed. */
  async end(): Promise<void> {
    await finished(this.#output.end(), { readable: false });
    this.#output.destroy();
  }

  /** Closes the output at once. A write that is waiting for it is rejected. */
  [Symbol.dispose](): void {
    this.#disposed = true;
    this.#output.destroy();
  }

  #send(chunk: string | Uint8Array): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#output.write(chunk, (error) => {
        // For a write that closing the socket cancelled, Node 20 reports success and 26 ECANCELED.
        if (error && !this.#disposed) reject(error);
        else if (this.#output.destroyed) reject(new Error('the output was closed during a write'));
        else resolve();
      });
    });
  }
}

function storedLayout({ width, height, format, colorRange }: Pixels['layout']): Pixels['layout'] {
  const info = formatInfo(format);
  if (!info?.yuv && tagOf(format)) return { width, height, format, colorRange };
  const subsampling = `${info?.subsampling.horizontal}x${info?.subsampling.vertical}`;
  return {
    width,
    height,
    format: PLANAR_BY_SUBSAMPLING[subsampling] ?? 'YUV444',
    colorEncoding: impliedEncoding(height),
    colorRange: colorRange ?? 'limited',
  };
}

async function openForWriting(path: string, signal?: AbortSignal): Promise<number> {
  const { O_WRONLY, O_CREAT, O_TRUNC, O_NONBLOCK, O_NOCTTY } = constants;
  for (;;) {
    try {
      return openSync(path, O_WRONLY | O_CREAT | O_TRUNC | O_NONBLOCK | O_NOCTTY);
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      if (code !== 'ENXIO' || !statSync(path).isFIFO()) throw error;
    }
    await setTimeout(READER_POLL_MS, undefined, { signal });
  }
}
