import { isatty } from 'node:tty';
import { getSystemErrorMap } from 'node:util';
import { formatInfo, InputError, planeExtent } from 'wlalloc';
import { InputFile, type Pixels, type SharedBuffer } from 'wlalloc/devices';
import {
  type FrameRate,
  MAX_LINE_BYTES,
  parseHeader,
  SIGNATURE,
  type Y4mHeader,
} from './header.js';

const STDIN = 0;
const FRAME = 'FRAME';

/**
 * Reads a YUV4MPEG2 file or pipe. It never reads ahead, so every byte of a frame goes from the kernel
 * straight to its place in the target. Whatever is wrong with the input is an `InputError`.
 */
export class Y4mReader implements Y4mHeader, Disposable {
  /** For messages: the path, or `standard input`. */
  readonly name: string;
  readonly layout: Pixels['layout'];
  readonly rate: FrameRate | undefined;
  readonly interlacing: Y4mHeader['interlacing'];
  readonly pixelAspect: Y4mHeader['pixelAspect'];
  readonly #file: InputFile;
  readonly #frameBytes: number;
  #frames = 0;

  /** Opens `path`, or standard input for `-`, and reads the header. */
  static async open(path: string, signal?: AbortSignal): Promise<Y4mReader> {
    const name = path === '-' ? 'standard input' : path;
    let file: InputFile | undefined;
    try {
      if (path === '-' && isatty(STDIN)) throw new InputError('it is a terminal, not a Y4M stream');
      file = new InputFile(path === '-' ? STDIN : path);
      return new Y4mReader(name, file, await readHeader(file, signal));
    } catch (error) {
      file?.[Symbol.dispose]();
      throw blame(name, error);
    }
  }

  private constructor(name: string, file: InputFile, header: Y4mHeader) {
    const { layout } = header;
    this.name = name;
    this.layout = layout;
    this.rate = header.rate;
    this.interlacing = header.interlacing;
    this.pixelAspect = header.pixelAspect;
    this.#file = file;
    this.#frameBytes = frameBytes(layout);
  }

  /** Whether frames are copied on their way in, as they must be from some file systems. */
  get copying(): boolean {
    return this.#file.copying;
  }

  /**
   * Reads the next frame into a target of the stream's size and format, or resolves to false at the
   * end. For another format, read into `createPixels(reader.layout)` and `blit` from there. After a
   * rejection the stream has lost its place.
   */
  async read(target: SharedBuffer | Pixels, signal?: AbortSignal): Promise<boolean> {
    const [has, needs] = [describe(target.layout), describe(this.layout)];
    if (has !== needs) throw new RangeError(`cannot read a ${needs} frame into a ${has} buffer`);
    const frame = `frame ${this.#frames + 1}`;
    try {
      if (!(await this.#readFrameLine(frame, signal))) return false;
      const count = await this.#file.readPicture(target, { signal });
      if (count < this.#frameBytes) {
        throw new InputError(`truncated: ${frame} has ${count} of its ${this.#frameBytes} bytes`);
      }
    } catch (error) {
      throw blame(this.name, error);
    }
    this.#frames++;
    return true;
  }

  /** A read that is under way is rejected. */
  [Symbol.dispose](): void {
    this.#file[Symbol.dispose]();
  }

  async #readFrameLine(frame: string, signal?: AbortSignal): Promise<boolean> {
    const start = await readText(this.#file, FRAME.length + 1, signal);
    if (start === '' && this.#frames === 0) throw new InputError('it has a header but no frames');
    if (start === '') return false;
    if (start === `${FRAME} `) {
      await readRestOfLine(this.#file, start, `the FRAME line of ${frame}`, signal);
    } else if (FRAME.startsWith(start)) {
      throw new InputError(`truncated: it ends inside the FRAME line of ${frame}`);
    } else if (start !== `${FRAME}\n`) {
      throw new InputError(
        `${frame} does not start with a FRAME line: the stream is damaged, or its frames are not ` +
          describe(this.layout),
      );
    }
    return true;
  }
}

async function readHeader(file: InputFile, signal?: AbortSignal): Promise<Y4mHeader> {
  const start = await readText(file, SIGNATURE.length, signal);
  if (start === '') throw new InputError('it is empty');
  if (start !== SIGNATURE) {
    throw new InputError(
      'it does not start with YUV4MPEG2, so it is not Y4M: `ffmpeg -i VIDEO -pix_fmt yuv420p ' +
        'clip.y4m` makes one',
    );
  }
  return parseHeader(await readRestOfLine(file, start, 'the header', signal));
}

async function readText(file: InputFile, length: number, signal?: AbortSignal): Promise<string> {
  const bytes = Buffer.alloc(length);
  return bytes.toString('latin1', 0, await file.read(bytes, { signal }));
}

/** A byte at a time, since a pipe cannot take back what follows the line. */
async function readRestOfLine(
  file: InputFile,
  start: string,
  what: string,
  signal?: AbortSignal,
): Promise<string> {
  for (let rest = ''; start.length + rest.length < MAX_LINE_BYTES; ) {
    const next = await readText(file, 1, signal);
    if (next === '') throw new InputError(`truncated: it ends inside ${what}`);
    if (next === '\n') return rest;
    rest += next;
  }
  throw new InputError(`${what} is longer than ${MAX_LINE_BYTES} bytes`);
}

function frameBytes({ format, width, height }: Pixels['layout']): number {
  const info = formatInfo(format);
  const extents = info?.planes.map((_, plane) => planeExtent(info, plane, width, height)) ?? [];
  return extents.reduce((sum, { rowBytes, rows }) => sum + rowBytes * rows, 0);
}

function describe({ width, height, format }: Pixels['layout']): string {
  return `${width}x${height} ${format}`;
}

/** Puts the input's name on what is the input's fault. */
function blame(name: string, error: unknown): unknown {
  if (error instanceof InputError) return new InputError(`${name}: ${error.message}`);
  const { syscall, code, errno = 0 } = (error ?? {}) as NodeJS.ErrnoException;
  if (syscall !== 'open' && code !== 'EISDIR') return error;
  const reason = code === 'EISDIR' ? 'it is a directory' : getSystemErrorMap().get(errno)?.[1];
  return new InputError(`${name}: ${reason ?? code}`, { cause: error });
}
