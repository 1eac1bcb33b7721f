import { isatty } from 'node:tty';
import { getSystemErrorMap } from 'node:util';
import { InputError } from 'wlalloc';
import { InputFile, type Pixels, SharedBuffer } from 'wlalloc/devices';
import { type Depth, repack } from './deep.js';
import {
  type FrameRate,
  MAX_LINE_BYTES,
  parseHeader,
  SIGNATURE,
  type Y4mHeader,
} from './header.js';
import { packedPlanes, stagingBuffer } from './staging.js';

const STDIN = 0;
const FRAME = 'FRAME';

/** What is known of a stream that another program makes of a file, and that Y4M cannot say. */
export interface Origin extends Pick<Pixels['layout'], 'colorEncoding' | 'colorRange'> {
  readonly name: string;
  /** To read in place of the path. */
  readonly fd?: number;
}

/**
 * Reads a YUV4MPEG2 file or pipe. It never reads ahead, so every byte of a frame goes from the kernel
 * straight to its place in the target, unless the stream has a `depth`. Whatever is wrong with the input is an `InputError`.
 */
export class Y4mReader implements Y4mHeader, Disposable {
  /** For messages: the path, or `standard input`. */
  readonly name: string;
  readonly layout: Pixels['layout'];
  readonly depth: Depth | undefined;
  /** How many frames a regular file has room for. */
  readonly length: number | undefined;
  readonly rate: FrameRate | undefined;
  readonly interlacing: Y4mHeader['interlacing'];
  readonly pixelAspect: Y4mHeader['pixelAspect'];
  readonly #path: string;
  readonly #header: string;
  readonly #frameBytes: number;
  #file: InputFile;
  /** A deep frame as the file has it. */
  #unpacked: SharedBuffer | undefined;
  #frames = 0;

  /** Opens `path`, or standard input for `-`, and reads the header. */
  static async open(path: string, signal?: AbortSignal, origin?: Origin): Promise<Y4mReader> {
    const name = origin?.name ?? (path === '-' ? 'standard input' : path);
    let file: InputFile | undefined;
    try {
      if (path === '-' && isatty(STDIN)) throw new InputError('it is a terminal, not a Y4M stream');
      file = new InputFile(origin?.fd ?? (path === '-' ? STDIN : path));
      return new Y4mReader(name, path, file, await readHeader(file, signal), origin);
    } catch (error) {
      file?.[Symbol.dispose]();
      throw blame(name, error);
    }
  }

  private constructor(name: string, path: string, file: InputFile, line: string, origin?: Origin) {
    const header = parseHeader(line);
    const { layout } = header;
    this.name = name;
    this.layout = origin
      ? { ...layout, colorEncoding: origin.colorEncoding, colorRange: origin.colorRange }
      : layout;
    this.depth = header.depth;
    this.rate = header.rate;
    this.interlacing = header.interlacing;
    this.pixelAspect = header.pixelAspect;
    this.#path = path;
    this.#header = line;
    this.#file = file;
    this.#frameBytes = packedPlanes(layout).size;
    const body = file.size && file.size - `${SIGNATURE}${line}\n`.length;
    this.length = body && Math.floor(body / (`${FRAME}\n`.length + this.#frameBytes));
  }

  /** Whether it is a regular file that was opened by its path. */
  get rewinds(): boolean {
    return this.#path !== '-' && this.#file.size !== undefined;
  }

  /** Goes back to the first frame of a file that `rewinds`. */
  async rewind(signal?: AbortSignal): Promise<void> {
    try {
      const again = new InputFile(this.#path);
      this.#file[Symbol.dispose]();
      this.#file = again;
      this.#frames = 0;
      this.#checkAgain(await readHeader(again, signal));
    } catch (error) {
      throw blame(this.name, error);
    }
  }

  /** Whether frames are copied on their way in, as they must be from some file systems. */
  get copying(): boolean {
    return this.#file.copying;
  }

  /**
   * Reads the next frame into a target of the stream's size and format, or resolves to false at the
   * end. For another format, read into a `stagingBuffer` and `blit` from there. After a
   * rejection the stream has lost its place. A deep stream also fills its `depth.narrow` format.
   */
  async read(target: SharedBuffer | Pixels, signal?: AbortSignal): Promise<boolean> {
    const format =
      target.layout.format === this.depth?.narrow ? this.depth.narrow : this.layout.format;
    const [has, needs] = [describe(target.layout), describe({ ...this.layout, format })];
    if (has !== needs) throw new RangeError(`cannot read a ${needs} frame into a ${has} buffer`);
    const frame = `frame ${this.#frames + 1}`;
    try {
      if (!(await this.#readFrameLine(frame, signal))) return false;
      const count = this.depth
        ? await this.#readDeep(target, this.depth, signal)
        : await this.#file.readPicture(target, { signal });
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
    this.#unpacked?.close();
  }

  async #readDeep(
    target: SharedBuffer | Pixels,
    depth: Depth,
    signal?: AbortSignal,
  ): Promise<number> {
    this.#unpacked ??= stagingBuffer({ format: 'R8', width: this.#frameBytes, height: 1 });
    using frame = this.#unpacked.access('write');
    const bytes = frame.planes[0]?.bytes ?? new Uint8Array();
    const count = await this.#file.read(bytes, { signal });
    if (target instanceof SharedBuffer) {
      using pixels = target.access('write');
      repack(bytes, depth, pixels);
    } else repack(bytes, depth, target);
    return count;
  }

  #checkAgain(header: string): void {
    if (header !== this.#header) throw new InputError('it goes on with a different header');
  }

  async #readFrameLine(frame: string, signal?: AbortSignal): Promise<boolean> {
    const start = await readText(this.#file, FRAME.length + 1, signal);
    if (start === '' && this.#frames === 0) throw new InputError('it has a header but no frames');
    if (start === '') return false;
    // Streams that were joined end to end, as a loop's are.
    if (start === SIGNATURE.slice(0, start.length) && this.#frames > 0) {
      const line = start + (await readRestOfLine(this.#file, start, 'a second header', signal));
      this.#checkAgain(line.slice(SIGNATURE.length));
      return await this.#readFrameLine(frame, signal);
    }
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

/** What follows the signature. */
async function readHeader(file: InputFile, signal?: AbortSignal): Promise<string> {
  const start = await readText(file, SIGNATURE.length, signal);
  if (start === '') throw new InputError('it is empty');
  if (start !== SIGNATURE) {
    throw new InputError(
      'it does not start with YUV4MPEG2, so it is not Y4M. Other videos play from a file with ' +
        'its own extension, or through `ffmpeg -i VIDEO -f yuv4mpegpipe -`',
    );
  }
  return await readRestOfLine(file, start, 'the header', signal);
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
