import type { SharedBuffer } from '../../buffers/buffer.js';
import { FORMATS, type Request } from '../../negotiation/index.js';
import { Cleanup } from '../../sys/cleanup.js';
import type { Closable } from '../../sys/closable.js';
import { Listeners } from '../../sys/listeners.js';
import {
  type Display,
  type WlBuffer,
  WlShm,
  type WlSurface,
  ZwpLinuxDmabufV1,
} from '../../wayland/index.js';
import { fromHalves } from '../../wayland/pieces.js';
import type { Device, DeviceSupport, Party } from '../device.js';
import { addPair, type CompositorDescription, compositorParticipant } from './description.js';
import { type Feedback, readFeedback } from './feedback.js';
import { importDmabuf, importMemfd } from './import.js';

/** No protocol states a largest size. This is what current GPUs take as a texture. */
const USUAL_MAX_SIDE = 16_384;
/** Versions 1 and 2 name no modifiers. */
const FIRST_USABLE_VERSION = 3;
/** Before version 4 the list is a stream of events, which only the compositor ends. */
const MAX_PAIRS = 2 ** 16;

/** A running compositor as a display, known by its wl_shm formats and its linux-dmabuf feedback. */
export class CompositorDevice implements Device, Closable {
  #shm: WlShm | undefined;
  #dmabuf: ZwpLinuxDmabufV1 | undefined;
  readonly #shmFormats = new Set<string>();
  #feedback: Feedback = { tranches: [], mainDevice: undefined };
  readonly #listeners = new Listeners<() => void>();
  readonly #cleanup = new Cleanup();

  private constructor() {}

  /** Asks the compositor, in one round trip: about `surface`, or else about surfaces in general. */
  static async open(display: Display, surface?: WlSurface): Promise<CompositorDevice> {
    const registry = await display.registry();
    using setup = new Cleanup();
    const device = setup.use(new CompositorDevice());
    if (registry.find(WlShm)) device.#followShm(registry.bind(WlShm));
    if ((registry.find(ZwpLinuxDmabufV1)?.version ?? 0) >= FIRST_USABLE_VERSION) {
      device.#followDmabuf(registry.bind(ZwpLinuxDmabufV1), surface);
    }
    await display.roundtrip();
    setup.move();
    return device;
  }

  /** @internal */
  get description(): CompositorDescription {
    return { shm: this.#shmFormats, tranches: this.#feedback.tranches };
  }

  /** @internal */
  get mainDevice(): bigint | undefined {
    return this.#feedback.mainDevice;
  }

  participant(request: Request): Party {
    return compositorParticipant(this.description, request);
  }

  support(): DeviceSupport {
    const { shm, tranches } = this.description;
    const formats = FORMATS.map(({ name }) => name).filter(
      (name) => shm.has(name) || tranches.some((tranche) => tranche.formats.has(name)),
    );
    return { formats, maxWidth: USUAL_MAX_SIDE, maxHeight: USUAL_MAX_SIDE };
  }

  /**
   * Makes a `wl_buffer` of `buffer`, or returns why the compositor does not take it. A refusal does
   * not end the connection.
   */
  async importBuffer(buffer: SharedBuffer): Promise<WlBuffer | string> {
    return buffer.dmabuf
      ? await importDmabuf(this.#dmabuf, this.description, buffer)
      : importMemfd(this.#shm, this.description, buffer);
  }

  /** Calls `listener` whenever new feedback has come. Disposing the result cancels that. */
  onChange(listener: () => void): Closable {
    return this.#listeners.add(listener);
  }

  [Symbol.dispose](): void {
    this.#cleanup[Symbol.dispose]();
  }

  close(): void {
    this[Symbol.dispose]();
  }

  #followShm(shm: WlShm): void {
    this.#shm = this.#cleanup.use(shm).on({
      format: (code) => {
        const format = FORMATS.find((known) => known.shm === code);
        if (format) this.#shmFormats.add(format.name);
      },
    });
  }

  #followDmabuf(dmabuf: ZwpLinuxDmabufV1, surface: WlSurface | undefined): void {
    this.#dmabuf = this.#cleanup.use(dmabuf);
    if (dmabuf.supports('getDefaultFeedback')) {
      const proxy = surface ? dmabuf.getSurfaceFeedback(surface) : dmabuf.getDefaultFeedback();
      readFeedback(this.#cleanup.use(proxy), (feedback) => {
        this.#feedback = feedback;
        for (const listener of this.#listeners) listener();
      });
      return;
    }
    const formats = new Map<string, Set<bigint>>();
    let pairs = 0;
    this.#feedback = { tranches: [{ scanout: false, formats }], mainDevice: undefined };
    dmabuf.on({
      modifier(fourcc, high, low) {
        if (++pairs <= MAX_PAIRS) addPair(formats, fourcc, fromHalves(high, low));
      },
    });
  }
}
