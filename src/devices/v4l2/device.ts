import { isDeepStrictEqual } from 'node:util';
import type { SharedBuffer } from '../../buffers/buffer.js';
import type { Request, Usage } from '../../negotiation/index.js';
import { checkText } from '../../negotiation/input/arguments.js';
import { Cleanup } from '../../sys/cleanup.js';
import type { Closable } from '../../sys/closable.js';
import { type BorrowedFd, OwnedFd } from '../../sys/fd.js';
import { checkDeviceArguments, type Device, type DeviceSupport, type Party } from '../device.js';
import {
  Capture,
  type CaptureOptions,
  type CaptureStream,
  checkFrameRate,
  checkOptions,
} from './capture.js';
import type { CameraDescription } from './description.js';
import { lockToSignal, selectInput } from './input.js';
import { QUEUE_USAGE } from './participant.js';
import { checkIdle, explained, type Node, openNode, type Queue, queryNode } from './queue.js';
import { Side } from './side.js';
import { tryBuffer } from './trial.js';

export interface V4l2Options {
  /** The participant's name. Absent: `camera`, or the driver's for a node that also reads. */
  readonly name?: string;
  /** Switches the device to the input of this number, where it then stays. */
  readonly input?: number;
  /**
   * Frames a second. Only the formats that reach this rate are used, or if none does, the fastest.
   * That may be MJPEG, at the price of a copy. Absent: any rate will do.
   */
  readonly minFrameRate?: number;
}

/**
 * A camera, a video output or a memory-to-memory device. The usage `device-write` means its capture
 * queue, which is the default, and `device-read` its output queue. Errors are one line that names
 * the node, with a `code` such as `ENOENT`, `EBUSY` or `ENODEV`.
 */
export class V4l2Device implements Device, Closable {
  readonly path: string;
  readonly driver: string;
  /** The product's name. */
  readonly card: string;
  readonly #fd: OwnedFd;
  readonly #node: Node;
  readonly #options: V4l2Options;
  #sides: readonly [Side, ...Side[]];
  #followsSource = false;
  #stream: CaptureStream | undefined;

  /** Needs nothing but the node: no sysfs and no media controller. It does not claim the device. */
  static open(path: string, options: V4l2Options = {}): V4l2Device {
    checkText(path, 'path');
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

  private constructor(fd: OwnedFd, node: Node, options: V4l2Options) {
    const [first] = node.queues;
    const { input, minFrameRate } = options;
    this.path = first.path;
    this.driver = node.driver;
    this.card = node.card;
    this.#fd = fd;
    this.#node = node;
    this.#options = options;
    if (minFrameRate !== undefined) checkFrameRate(minFrameRate);
    if (input !== undefined) this.#explaining(() => selectInput(first, input));
    this.#sides = this.#readSides();
  }

  /**
   * The queue as it was when the device was opened or locked to its signal; with `request`, its
   * layouts for that too.
   */
  describe(usage?: readonly Usage[], request?: Request): CameraDescription {
    return this.#explaining(() => this.#side(usage).describe(request));
  }

  /** The size that the device was set to, and its formats, the current one first. */
  defaultRequest(usage?: readonly Usage[]): Request {
    return this.#side(usage).defaultRequest();
  }

  /** Its usage includes `cpu-write` if the driver, or the JPEG decoder, fills buffers with the CPU. */
  participant(request: Request, usage?: readonly Usage[]): Party {
    checkDeviceArguments(request, usage);
    const side = this.#side(usage);
    const tried = new Map<string, SharedBuffer>();
    return {
      ...this.#explaining(() => side.participant(request, usage)),
      tryImport: (buffer, { copies = 0 }, allocator) => {
        // A trial takes slow transfers on a USB camera, whose driver takes any buffer that is like
        // one that has passed.
        const kind = `${copies} ${allocator}`;
        const earlier = this.#node.bus.startsWith('usb-') ? tried.get(kind) : undefined;
        if (earlier !== buffer && isDeepStrictEqual(earlier?.layout, buffer.layout))
          return undefined;
        try {
          tryBuffer(side.plan(buffer.layout, copies === 0), buffer);
          tried.set(kind, buffer);
          return undefined;
        } catch (error) {
          return explained(error, this.path).message;
        }
      },
    };
  }

  support(usage?: readonly Usage[]): DeviceSupport {
    const side = this.#side(usage);
    const lacking = (directionOf(usage) ?? side.queue.direction) !== side.queue.direction;
    return lacking ? { formats: [], maxWidth: 0, maxHeight: 0 } : side.support();
  }

  /** Throws if the device is streaming or gone. Call it to fail before a negotiation, not in it. */
  checkIdle(usage?: readonly Usage[]): void {
    this.#explaining(() => checkIdle(this.#side(usage).queue));
  }

  /**
   * Sets an HDMI or SDI receiver to the signal that it has now, and describes the device anew. From
   * then on, a stream ends with the code `ESTALE` when the source changes; call this again then.
   * Throws with the code `ENOLINK` if there is no signal. It is harmless on any other idle camera.
   */
  lockToSignal(): void {
    const { queue } = this.#sides[0];
    if (this.#node.memoryToMemory || queue.direction !== 'capture') return;
    this.#followsSource = this.#explaining(() => lockToSignal(queue));
    this.#sides = this.#readSides();
  }

  /**
   * Starts the capture queue, and throws unless the driver grants the layout, and with `copies: 0`
   * the count. For a new generation of buffers, dispose the stream and start another.
   */
  startCapture(options: CaptureOptions): CaptureStream {
    checkOptions(options);
    const side = this.#side(['device-write']);
    if (side.queue.direction !== 'capture') throw new Error(`${this.path} cannot capture`);
    this.#stream = this.#explaining(() => {
      const plan = side.plan(options.layout, options.copies === 0);
      return new Capture(plan, {
        ...options,
        minFrameRate: side.minFrameRate,
        writesWithCpu: side.writesWithCpu,
        followsSource: this.#followsSource,
        warning: side.warningFor(plan),
      });
    });
    return this.#stream;
  }

  /** Also stops the stream. */
  [Symbol.dispose](): void {
    using _ = this.#fd;
    this.#stream?.[Symbol.dispose]();
  }

  close(): void {
    this[Symbol.dispose]();
  }

  #readSides(): [Side, ...Side[]] {
    const node = this.#node;
    const [first, ...rest] = node.queues;
    const onlyCaptures = node.queues.every(({ direction }) => direction === 'capture');
    const { name = onlyCaptures ? 'camera' : node.driver, minFrameRate = 0 } = this.#options;
    const sideOf = (queue: Queue) => new Side(queue, node, name, minFrameRate);
    return this.#explaining(() => [sideOf(first), ...rest.map(sideOf)]);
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
