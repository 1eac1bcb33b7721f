import type { Pixels, SharedBuffer } from '../../buffers/buffer.js';
import { Cleanup } from '../../sys/cleanup.js';
import type { Closable } from '../../sys/closable.js';
import { attempt, codeOf, messageOf } from '../../sys/errors.js';
import type { BorrowedFd } from '../../sys/fd.js';
import { AtomicRequest, Unsupported } from './atomic.js';
import type { Card, Framebuffer } from './card.js';
import { planeFormats } from './description.js';
import { Flips, type PageFlip } from './flips.js';
import { CAP, COMMIT, drm } from './ioctls.js';
import { describeMisfit, type ModeOptions, rankModes, type Size } from './modes.js';
import { assuresColors, type DriverNeeds, hasQuirk, whyShownWrong } from './needs.js';
import { type Connector, readConnectors, valueOf } from './objects.js';
import { isScreen, type Pipeline } from './pipeline.js';
import { type KmsLayer, onlySwapsBuffers, SwapRequest } from './swap.js';
import { Takeover } from './takeover.js';
import type { Trials } from './trial.js';
import { writeBack } from './writeback.js';

export type { KmsLayer };

/** What a screen borrows from its device. */
interface Host {
  readonly card: Card;
  readonly needs: DriverNeeds;
  readonly trials: Trials;
}

/**
 * One lit screen, driven by atomic commits. A frame is a list of layers; the primary plane is black
 * unless a layer takes it, and the other planes are off. Disposing it restores the display, and a
 * commit or capture that is pending then never settles.
 */
export class KmsScreen implements Closable {
  /** The connector, such as `HDMI-A-1`. */
  readonly name: string;
  readonly width: number;
  readonly height: number;
  /** In Hz. */
  readonly refresh: number;
  /** Whether flips wait for a vertical retrace. A virtual GPU's may complete at once. */
  readonly vsync: boolean;
  /** Bottom to top, without cursor planes. Plane 0 is the primary one. */
  readonly planes: readonly {
    readonly name: string;
    readonly formats: ReadonlyMap<string, readonly bigint[]>;
    /** If not, nothing is known of the encoding and range in which it shows YUV. */
    readonly assuresColors: boolean;
  }[];
  /** A file for allocators: not master, and with GEM handles of its own. The screen owns it. */
  readonly fd: BorrowedFd;
  /** @internal */
  readonly pipeline: Pipeline;
  readonly #card: Card;
  readonly #host: Host;
  readonly #flips: Flips;
  readonly #cleanup: Cleanup;
  /** A refusal is kept too, so that no import is tried once a frame. */
  readonly #framebuffers = new Map<SharedBuffer, Framebuffer | Error>();
  readonly #black: SharedBuffer;
  readonly #captures = new Set<Disposable>();
  /** The buffers that it made, which the driver laid out itself. */
  readonly #own = new WeakSet<SharedBuffer>();
  readonly #swaps: SwapRequest;
  readonly #latches: boolean;
  #latched: string | undefined;
  #shown: readonly KmsLayer[] = [];

  /** @internal */
  constructor(host: Host, options: ModeOptions, onDisposed: () => void) {
    const { card, needs } = host;
    using setup = new Cleanup();
    setup.defer(onDisposed);
    const takeover = setup.use(new Takeover(card, options.connector));
    this.#host = host;
    this.#latches = hasQuirk(needs, 'latched-layout');
    this.#card = card;
    this.pipeline = takeover.pipeline;
    this.name = this.pipeline.connector.name;
    const display = { modifiers: card.capability(CAP.modifiers) !== 0 };
    this.planes = this.pipeline.planes.map((plane) => ({
      name: `${plane.type} ${plane.id}`,
      formats: planeFormats(plane, display),
      assuresColors: assuresColors(plane, needs),
    }));
    this.fd = setup.use(card.reopen());
    this.#flips = setup.use(new Flips(card.fd));
    this.#swaps = new SwapRequest(card.fd, this.pipeline.planes, (it) => this.#framebufferOf(it));
    setup.defer(() => this.#framebuffers.forEach((_, buffer) => this.forget(buffer)));

    const { mode, black } = this.#light(takeover, options, setup);
    setup.defer(() => takeover.restore());
    if (this.#latches) setup.defer(() => takeover.darken());
    setup.defer(() => this.#captures.forEach((capture) => capture[Symbol.dispose]()));
    this.#black = black;
    this.#latched = latchedPart(black);
    this.width = mode.width;
    this.height = mode.height;
    this.refresh = mode.refresh;
    this.vsync = drm().kmsCountsVblanks(card.fd.raw, this.pipeline.crtc.id);
    this.#cleanup = setup.move();
  }

  /** A black XRGB8888 buffer of the screen's size that the CPU can draw in. It is the caller's. */
  createBuffer(): SharedBuffer {
    const buffer = createBlack(this.#card, this);
    this.#own.add(buffer);
    return buffer;
  }

  /**
   * Returns why this frame cannot be shown, or nothing when it can. It changes nothing. A frame that
   * the driver would accept and, by the driver table, show wrong cannot be shown.
   */
  test(layers: readonly KmsLayer[]): string | undefined {
    try {
      const code = this.#frame(layers).test(this.#card.fd);
      if (code === undefined) return layers.map((layer) => this.#whyWrong(layer)).find(Boolean);
      return `the display refuses that size, place or mix of planes (${code})`;
    } catch (error) {
      return messageOf(error);
    }
  }

  /**
   * Resolves at the flip that shows this frame, from when the frame before is no longer read. It
   * does not block, and one commit is pending at most. Each buffer keeps its framebuffer until `forget`.
   */
  async commit(layers: readonly KmsLayer[]): Promise<PageFlip> {
    try {
      const request = this.#frame(layers);
      const primary = layers.find(({ plane }) => plane === 0)?.buffer ?? this.#black;
      const flip = await (this.#latches
        ? this.#flipLatched(request, primary)
        : this.#flip(request));
      this.#shown = layers;
      return flip;
    } catch (cause) {
      throw this.#failure(cause);
    }
  }

  /**
   * As `commit`, but it calls `listener` with the flip or the error, never before it has returned. A
   * frame that differs from the last only in buffers of the same layouts costs far less this way.
   */
  flip(layers: readonly KmsLayer[], listener: (outcome: PageFlip | Error) => void): void {
    if (this.#latched === undefined || !onlySwapsBuffers(this.#shown, layers)) {
      return void this.commit(layers).then(listener, listener);
    }
    try {
      this.#swaps.commit(layers, this.#flips.nextSerial());
      this.#flips.listen(listener);
      this.#shown = layers;
    } catch (cause) {
      queueMicrotask(() => listener(this.#failure(cause)));
    }
  }

  /** Drops the framebuffer of a buffer that is in no current frame. Until then it holds the memory. */
  forget(buffer: SharedBuffer): void {
    const framebuffer = this.#framebuffers.get(buffer);
    this.#framebuffers.delete(buffer);
    if (framebuffer && 'id' in framebuffer) framebuffer[Symbol.dispose]();
  }

  /**
   * A copy of what is on screen, or nothing where no writeback connector gives one. It counts as a
   * commit. It may take a mode set.
   */
  async capture(): Promise<Pixels | undefined> {
    // vkms in Linux 6.12 writes the rows of a rotated picture outside the buffer, over kernel memory.
    const rotated = this.#shown.some(({ rotation }) => rotation);
    if (rotated && drm().drmDriverName(this.#card.fd.raw) === 'vkms') return undefined;
    using held = new Cleanup();
    this.#captures.add(held);
    held.defer(() => this.#captures.delete(held));
    const job = { card: this.#card, flips: this.#flips, pipeline: this.pipeline, held };
    return await writeBack(this.#frame(this.#shown), this, job);
  }

  /** @internal Whether the display is still ours, and has the same monitor on a working link. */
  isCurrent(): boolean {
    if (!this.#card.isMaster) return false;
    const before = this.pipeline.connector;
    const now = attempt(() => readConnectors(this.#card.fd, true))?.find(
      ({ id }) => id === before.id,
    );
    const modesOf = ({ modes }: Connector) => Buffer.concat(modes.map(({ bytes }) => bytes));
    if (!now || !isScreen(now) || valueOf(now, 'link-status') !== 0) return false;
    return modesOf(now).equals(modesOf(before));
  }

  [Symbol.dispose](): void {
    this.#cleanup[Symbol.dispose]();
  }

  close(): void {
    this[Symbol.dispose]();
  }

  #flip(request: AtomicRequest, flags = 0): Promise<PageFlip> {
    const all = flags | COMMIT.nonBlocking | COMMIT.event;
    return this.#flips.after((serial) => request.commit(this.#card.fd, all, serial));
  }

  #failure(cause: unknown): Error {
    const why = codeOf(cause) === 'ENODEV' ? 'the display is gone' : messageOf(cause);
    return new Error(`cannot show a frame on ${this.#card.path}: ${why}`, { cause });
  }

  /** Setting the same mode again does nothing, so a new layout takes a moment with the screen off. */
  async #flipLatched(request: AtomicRequest, primary: SharedBuffer): Promise<PageFlip> {
    const layout = latchedPart(primary);
    if (layout === this.#latched) return await this.#flip(request);
    const { crtc } = this.pipeline;
    // After a failure it is off already, and the kernel sends no event for a CRTC that stays off.
    if (this.#latched !== undefined) {
      await this.#flip(new AtomicRequest().set(crtc, { ACTIVE: 0 }), COMMIT.modeset);
    }
    this.#latched = undefined;
    const flip = await this.#flip(request.set(crtc, { ACTIVE: 1 }), COMMIT.modeset);
    this.#latched = layout;
    return flip;
  }

  #whyWrong({ plane: index, buffer, source }: KmsLayer): string | undefined {
    const plane = this.pipeline.planes[index];
    if (!plane || this.#own.has(buffer)) return undefined;
    const { needs, trials } = this.#host;
    const blind = hasQuirk(needs, 'blind-import') && !trials.trusts(buffer);
    const why = blind
      ? "its memory is not the display's own, and was not negotiated for a plane"
      : whyShownWrong(needs, plane, buffer.layout, source.width);
    return why && `${plane.type} ${plane.id} could show it wrong: ${why}`;
  }

  /** Sets the best mode that the driver takes, with a black picture. */
  #light(takeover: Takeover, options: ModeOptions, owner: Cleanup) {
    const { connector, crtc } = this.pipeline;
    const { maxWidth, maxHeight } = drm().kmsResources(this.#card.fd.raw);
    let refusal = '';
    for (const mode of rankModes(connector, options)) {
      if (mode.width > maxWidth || mode.height > maxHeight) continue;
      try {
        using made = new Cleanup();
        const black = made.use(createBlack(this.#card, mode));
        made.defer(() => this.forget(black));
        const request = takeover.allOff().set(connector, { CRTC_ID: crtc.id });
        request.set(crtc, { ACTIVE: 1, MODE_ID: this.#card.createBlob(mode.bytes, made) });
        // The kernel marks a link that has failed, and trains it again only when the mark is cleared.
        if (valueOf(connector, 'link-status')) request.set(connector, { 'link-status': 'Good' });
        this.#frame([wholeOf(black)], request);
        if (this.#latches && !request.test(this.#card.fd, COMMIT.modeset)) takeover.darken();
        request.commit(this.#card.fd, COMMIT.modeset);
        owner.use(made.move());
        return { mode, black };
      } catch (error) {
        refusal ||= ` (${messageOf(error)})`;
      }
    }
    const asked = describeMisfit(connector.modes, options, refusal);
    throw new Error(`${connector.name} of ${this.#card.path} has no mode for ${asked}`);
  }

  #frame(layers: readonly KmsLayer[], request = new AtomicRequest()): AtomicRequest {
    const { crtc, planes } = this.pipeline;
    for (const plane of planes) request.hide(plane);
    const all = layers.some(({ plane }) => plane === 0)
      ? layers
      : [wholeOf(this.#black), ...layers];
    for (const layer of all) {
      const plane = planes[layer.plane];
      if (!plane) throw new RangeError(`there is no plane ${layer.plane}`);
      try {
        request.show(plane, crtc, this.#framebufferOf(layer.buffer), layer);
      } catch (cause) {
        if (!(cause instanceof Unsupported)) throw cause;
        throw new Error(`${plane.type} ${plane.id} cannot show it: ${cause.message}`, { cause });
      }
      if (plane.zpos !== undefined) request.set(plane, { zpos: plane.zpos });
    }
    return request;
  }

  #framebufferOf(buffer: SharedBuffer): number {
    let framebuffer = this.#framebuffers.get(buffer);
    try {
      framebuffer ??= this.#card.addFramebuffer(buffer);
    } catch (cause) {
      framebuffer = new Error(messageOf(cause), { cause });
    }
    this.#framebuffers.set(buffer, framebuffer);
    if (framebuffer instanceof Error) throw framebuffer;
    return framebuffer.id;
  }
}

function createBlack(card: Card, size: Size): SharedBuffer {
  using made = new Cleanup();
  const buffer = made.use(card.createBuffer(size));
  using pixels = buffer.access('write');
  pixels.planes[0]?.bytes.fill(0);
  made.move();
  return buffer;
}

function wholeOf(buffer: SharedBuffer): KmsLayer {
  const whole = { x: 0, y: 0, width: buffer.layout.width, height: buffer.layout.height };
  return { plane: 0, buffer, source: whole, destination: whole };
}

/** What some drivers read from the primary plane only when the screen is lit. */
function latchedPart({ layout }: SharedBuffer): string {
  return [layout.format, layout.planes[0]?.stride, layout.colorEncoding, layout.colorRange].join();
}
