import type { SharedBuffer } from '../../buffers/buffer.js';
import type { BufferLayout, Request, Usage } from '../../negotiation/index.js';
import { Cleanup } from '../../sys/cleanup.js';
import type { Closable } from '../../sys/closable.js';
import { dmabufSize } from '../../sys/dmabuf.js';
import type { Device, DeviceSupport, Party } from '../device.js';
import { type CaptureOptions, type CaptureStream, checkOptions } from '../v4l2/capture.js';
import {
  type CameraDescription,
  type CameraFormat,
  drmFormatOf,
  drmNamesOf,
  type FrameSize,
  isSameSize,
} from '../v4l2/description.js';
import { cameraParticipant, cameraSupport, wantedFormats } from '../v4l2/participant.js';
import { infoOf } from '../v4l2/picture.js';
import { calls, type Grant, loggedError, type Wish } from './calls.js';
import { Capture } from './capture.js';
import { describeFormat, probeFormat, strideOf, whyNotGranted } from './description.js';
import { nodesOf } from './nodes.js';
import { explainedFor, Session } from './session.js';
import { Writers } from './writers.js';

/** How to open a `LibcameraDevice`. */
export interface LibcameraOptions {
  /** The participant's name. Absent: `camera`. */
  readonly name?: string;
}

/**
 * A camera that libcamera drives, such as a board's raw sensor behind its ISP. Errors are one line
 * that names the camera, with a `code` such as `ENOENT`, `EBUSY` or `ENODEV`.
 */
export class LibcameraDevice implements Device, Closable {
  /** libcamera's id of the camera, which stays the same from one boot to the next. */
  readonly id: string;
  /** The sensor's or the product's name. */
  readonly model: string;
  readonly #session: Session;
  readonly #writers: Writers;
  readonly #cleanup: Cleanup;
  readonly #description: CameraDescription;
  readonly #usual: Grant;
  /** By allocator. A running camera cannot try a buffer, so these answer for it then. */
  readonly #refusals = new Map<string, string>();
  /** The formats at the size that was last asked for. Finding each one's strides takes many calls. */
  #probed: (FrameSize & { readonly formats: Map<CameraFormat, CameraFormat> }) | undefined;
  #configured: { readonly wish: string; readonly grant: Grant } | undefined;
  #stream: Capture | undefined;

  /**
   * Claims the camera until it is closed. `id` may also be a number from 1, as `cam --list` prints
   * it. Absent: the first camera. Without the addon, the error names the package to install.
   */
  static open(id?: string, options: LibcameraOptions = {}): LibcameraDevice {
    return new LibcameraDevice(id, options);
  }

  private constructor(wanted: string | undefined, { name = 'camera' }: LibcameraOptions) {
    using setup = new Cleanup();
    this.#session = setup.use(new Session());
    const { handle } = this.#session;
    ({ id: this.id, model: this.model } = this.#session.select(wanted));
    this.#writers = setup.use(new Writers(nodesOf(handle).capture));
    this.#explaining(() => calls().libcameraAcquire(handle));
    // A program that streams from the video node holds no lock, and shows only here.
    this.#usual = this.#explaining(() => calls().libcameraConfigure(handle));
    const formats = this.#explaining(() => calls().libcameraFormats(handle)).map(describeFormat);
    this.#description = { name, queue: 'capture', formats, minBuffers: this.#usual.count };
    this.#cleanup = setup.move();
  }

  /** The size that the camera chooses for video, and its formats, its own choice first. */
  defaultRequest(): Request {
    const { width, height, format } = this.#usual;
    const { formats } = this.#description;
    const names = drmNamesOf([...formats.filter(({ name }) => name === format.name), ...formats]);
    return { width, height, ...(names.length > 0 && { formats: names }) };
  }

  /** Its usage includes `cpu-write` if the driver, or the software ISP, fills buffers with the CPU. */
  participant(request: Request, usage?: readonly Usage[]): Party {
    return this.#explaining(() => {
      const party = cameraParticipant(this.#describe(request), request, usage);
      const formats = party.sets.flatMap((set) => set.formats ?? []);
      const byCpu = [...new Set(formats)].some((format) => this.#writers.writeWithCpu(format));
      return {
        ...party,
        usage: [...new Set([...(party.usage ?? []), ...(byCpu ? ['cpu-write' as const] : [])])],
        tryImport: (buffer, { copies = 0 }, allocator) =>
          this.#whyRefused(buffer, copies, allocator),
      };
    });
  }

  /** What the camera can give at all. It reads no buffers. */
  support(usage: readonly Usage[] = []): DeviceSupport {
    const reads = usage.includes('device-read') && !usage.includes('device-write');
    return cameraSupport({ ...this.#description, ...(reads && { formats: [] }) });
  }

  /**
   * Starts the camera, and throws unless it grants the layout. For a new generation of buffers,
   * dispose the stream and start another.
   */
  startCapture(options: CaptureOptions): CaptureStream {
    checkOptions(options);
    const { layout, copies, count } = options;
    this.#stream = this.#explaining(() => {
      // A trial has used the video node since the camera was last configured.
      this.#configured = undefined;
      const grant = this.#configure(layout, copies, copies === 0 ? count : undefined);
      this.#configured = undefined;
      return new Capture({
        ...options,
        session: this.#session.handle,
        name: this.#name,
        stride: strideOf(grant, infoOf(layout)),
        depth: Math.min(grant.count, this.#usual.count),
        writesWithCpu: this.#writers.writeWithCpu(layout.format),
        witness: this.#writers.witness,
      });
    });
    return this.#stream;
  }

  /** Also stops the stream. libcamera's threads end with the last open camera. */
  [Symbol.dispose](): void {
    using _ = this.#cleanup;
    this.#stream?.[Symbol.dispose]();
  }

  /** The same as disposing it. */
  close(): void {
    this[Symbol.dispose]();
  }

  get #name(): string {
    return `libcamera:${this.id}`;
  }

  #describe(request: Request): CameraDescription {
    if (!this.#probed || !isSameSize(this.#probed, request))
      this.#probed = { width: request.width, height: request.height, formats: new Map() };
    const known = this.#probed.formats;
    const wanted = wantedFormats(request);
    const validate = (wish: Wish) => calls().libcameraValidate(this.#session.handle, wish);
    for (const format of this.#description.formats) {
      if (!known.has(format) && wanted.some((info) => info === drmFormatOf(format.fourcc)))
        known.set(format, probeFormat(format, request, validate));
    }
    const formats = this.#description.formats.map((format) => known.get(format) ?? format);
    return { ...this.#description, formats };
  }

  #whyRefused(buffer: SharedBuffer, copies: number, allocator: string): string | undefined {
    if (copies > 0) {
      buffer.access('write').close();
      return undefined;
    }
    if (!buffer.dmabuf) return 'a memfd is not a dma-buf';
    if (this.#stream?.running) return this.#refusals.get(allocator);
    try {
      const { size } = this.#configure(buffer.layout, copies);
      const real = buffer.fds.reduce((sum, fd) => sum + dmabufSize(fd), 0);
      if (real < size)
        throw new Error(`the camera needs ${size} bytes, and the buffer has ${real}`);
      this.#writers.tryBuffer(buffer);
      this.#refusals.delete(allocator);
    } catch (error) {
      this.#refusals.set(allocator, explainedFor(this.#name, error).message);
    }
    return this.#refusals.get(allocator);
  }

  /** Throws unless frames will then lie as `layout` says, or with a copy have its picture. */
  #configure(layout: BufferLayout, copies: number, count?: number): Grant {
    const info = infoOf(layout);
    const { width, height } = layout;
    const stride = copies === 0 ? (layout.planes[0]?.stride ?? 0) : 0;
    const asked = { fourcc: info.fourcc, width, height, stride, ...(count && { count }) };
    const wish = JSON.stringify(asked);
    if (this.#configured?.wish !== wish) {
      this.#configured = undefined;
      this.#configured = { wish, grant: calls().libcameraConfigure(this.#session.handle, asked) };
    }
    const { grant } = this.#configured;
    const problem = whyNotGranted(grant, layout, copies);
    if (problem) throw new Error(problem);
    return grant;
  }

  #explaining<Value>(call: () => Value): Value {
    // What was logged earlier is not the cause.
    loggedError();
    try {
      return call();
    } catch (error) {
      throw explainedFor(this.#name, error);
    }
  }
}
