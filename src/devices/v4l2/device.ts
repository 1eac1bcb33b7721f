import type { Request, Usage } from '../../negotiation/index.js';
import { Cleanup } from '../../sys/cleanup.js';
import { type BorrowedFd, OwnedFd } from '../../sys/fd.js';
import type { Device, DeviceSupport, Party } from '../device.js';
import { Capture, type CaptureOptions, type CaptureStream, checkOptions } from './capture.js';
import {
  type CameraDescription,
  comesInSize,
  drmFormatOf,
  drmNamesOf,
  nearestSize,
} from './description.js';
import { cameraParticipant, cameraSupport, QUEUE_USAGE, wantedFormats } from './participant.js';
import { describeQueue, probeFormat } from './probe.js';
import { checkIdle, explained, type Node, openNode, type Queue, queryNode } from './queue.js';
import { tryBuffer } from './trial.js';

export interface V4l2Options {
  /** The participant's name. Absent: `camera`, or the driver's for a node that also reads. */
  readonly name?: string;
}

interface Side {
  readonly queue: Queue;
  readonly camera: CameraDescription;
}

/**
 * A camera, a video output or a memory-to-memory device. The usage `device-write` means its capture
 * queue, which is the default, and `device-read` its output queue. Errors are one line that names
 * the node, with a `code` such as `ENOENT`, `EBUSY` or `ENODEV`.
 */
export class V4l2Device implements Device, Disposable {
  readonly path: string;
  readonly driver: string;
  /** The product's name. */
  readonly card: string;
  readonly #fd: OwnedFd;
  readonly #sides: readonly [Side, ...Side[]];
  #stream: CaptureStream | undefined;

  /** Needs nothing but the node: no sysfs and no media controller. It does not claim the device. */
  static open(path: string, options: V4l2Options = {}): V4l2Device {
    using fd = openNode(path);
    return V4l2Device.fromFd(fd, { ...options, path });
  }

  /** Duplicates `fd`, so it shares the caller's queues. `path` is only for messages. */
  static fromFd(
    fd: BorrowedFd,
    options: V4l2Options & { readonly path?: string } = {},
  ): V4l2Device {
    using setup = new Cleanup();
    const own = setup.use(OwnedFd.duplicate(fd));
    const device = new V4l2Device(own, queryNode(own, options.path ?? `fd ${fd.raw}`), options);
    setup.move();
    return device;
  }

  private constructor(fd: OwnedFd, { driver, card, queues }: Node, { name }: V4l2Options) {
    const [first, ...rest] = queues;
    this.path = first.path;
    this.driver = driver;
    this.card = card;
    this.#fd = fd;
    name ??= queues.every(({ direction }) => direction === 'capture') ? 'camera' : driver;
    const sideOf = (queue: Queue) => ({ queue, camera: describeQueue(queue, name) });
    this.#sides = this.#explaining(() => [sideOf(first), ...rest.map(sideOf)]);
  }

  /** The queue as it was when the device was opened; with `request`, its layouts for that too. */
  describe(usage?: readonly Usage[], request?: Request): CameraDescription {
    const { queue, camera } = this.#side(usage);
    if (!request) return camera;
    const wanted = wantedFormats(request).flatMap((info) => [...info.v4l2, ...info.v4l2Separate]);
    const formats = camera.formats.map((format) =>
      wanted.includes(format.fourcc) && comesInSize(format, request)
        ? this.#explaining(() => probeFormat(queue, format, request))
        : format,
    );
    return { ...camera, formats };
  }

  /** The size that the device was set to when it was opened, and its formats, that one first. */
  defaultRequest(usage?: readonly Usage[]): Request {
    const { current, formats } = this.describe(usage);
    const size = { width: current?.width || 640, height: current?.height || 480 };
    const names = drmNamesOf([...(current ? [current] : []), ...formats]);
    const plain = formats.filter(({ fourcc }) => drmFormatOf(fourcc));
    // A webcam is often left at a size that it has only as MJPEG.
    const { width, height } = nearestSize(plain, size);
    return { width, height, ...(names.length > 0 && { formats: names }) };
  }

  participant(request: Request, usage?: readonly Usage[]): Party {
    const { queue } = this.#side(usage);
    const camera = this.describe(usage, request);
    return {
      ...cameraParticipant(camera, request, usage),
      tryImport: (buffer, { copies }) => {
        try {
          tryBuffer({ queue, camera, layout: buffer.layout, direct: !copies }, buffer);
          return undefined;
        } catch (error) {
          return explained(error, this.path).message;
        }
      },
    };
  }

  support(usage?: readonly Usage[]): DeviceSupport {
    const camera = this.describe(usage);
    const lacking = directionOf(usage) === (camera.queue === 'capture' ? 'output' : 'capture');
    return cameraSupport(lacking ? { ...camera, formats: [] } : camera);
  }

  /** Throws if the device is streaming or gone. Call it to fail before a negotiation, not in it. */
  checkIdle(usage?: readonly Usage[]): void {
    this.#explaining(() => checkIdle(this.#side(usage).queue));
  }

  /**
   * Starts the capture queue, and throws unless the driver grants the layout and the count. For a
   * new generation of buffers, dispose the stream and start another.
   */
  startCapture(options: CaptureOptions): CaptureStream {
    checkOptions(options);
    const { queue, camera } = this.#side(['device-write']);
    if (queue.direction !== 'capture') throw new Error(`${this.path} cannot capture`);
    const plan = { queue, camera, layout: options.layout, direct: options.copies === 0 };
    this.#stream = this.#explaining(() => new Capture(plan, this.driver, options));
    return this.#stream;
  }

  /** Also stops the stream. */
  [Symbol.dispose](): void {
    using _ = this.#fd;
    this.#stream?.[Symbol.dispose]();
  }

  #side(usage: readonly Usage[] | undefined): Side {
    const direction = directionOf(usage);
    return this.#sides.find(({ queue }) => queue.direction === direction) ?? this.#sides[0];
  }

  #explaining<Value>(call: () => Value): Value {
    try {
      return call();
    } catch (error) {
      throw explained(error, this.path);
    }
  }
}

function directionOf(usage: readonly Usage[] = []): Queue['direction'] | undefined {
  return (['capture', 'output'] as const).find((queue) => usage.includes(QUEUE_USAGE[queue]));
}
