import type { Rect } from '../buffers/pixels/rect.js';
import { Cleanup } from '../sys/cleanup.js';
import { createSealedMemfd } from '../sys/memfd.js';
import {
  type Registry,
  type WlBuffer,
  WlCompositor,
  WlShm,
  WlShmFormat,
  WlSubcompositor,
  type WlSubsurface,
  type WlSurface,
  type WpViewport,
  type WpViewporter,
} from '../wayland/index.js';
import { isWithin, OPEN, type Size, sameSize } from './window-layout.js';

const ONE_PIXEL: Size = { width: 1, height: 1 };

/** What GPUs take as a texture, and 1 GiB of the 2 that a wl_shm pool can have. */
const LARGEST: Size = { width: 16_384, height: 16_384 };

/**
 * A black bar beside a picture that does not fill its window. Compositors clamp a window's geometry
 * to its surfaces, so something has to be there. It changes with its parent's next commit.
 */
export class Bar implements Disposable {
  readonly #cleanup = new Cleanup();
  readonly #shm: WlShm;
  readonly #surface: WlSurface;
  readonly #subsurface: WlSubsurface;
  readonly #viewport: WpViewport | undefined;
  #buffer: WlBuffer | undefined;
  #bufferSize = OPEN;

  static isPossible(registry: Registry): boolean {
    return registry.find(WlSubcompositor) !== undefined && registry.find(WlShm) !== undefined;
  }

  constructor(registry: Registry, parent: WlSurface, viewporter: WpViewporter | undefined) {
    const cleanup = this.#cleanup;
    this.#shm = cleanup.use(registry.bind(WlShm));
    this.#surface = cleanup.use(cleanup.use(registry.bind(WlCompositor)).createSurface());
    const subcompositor = cleanup.use(registry.bind(WlSubcompositor));
    this.#subsurface = cleanup.use(subcompositor.getSubsurface(this.#surface, parent));
    this.#viewport = viewporter && cleanup.use(viewporter.getViewport(this.#surface));
  }

  /** `area` is relative to the parent. */
  cover(area: Rect): void {
    const size = this.#viewport ? ONE_PIXEL : area;
    if (!isWithin(size, LARGEST)) return;
    if (!sameSize(size, this.#bufferSize)) this.#attachBlack(size);
    this.#viewport?.setDestination(area.width, area.height);
    this.#subsurface.setPosition(area.x, area.y);
    this.#surface.damage(0, 0, area.width, area.height);
    this.#surface.commit();
  }

  [Symbol.dispose](): void {
    this.#cleanup[Symbol.dispose]();
    this.#buffer?.[Symbol.dispose]();
  }

  /** A new memfd reads as zeroes, which is black, so nothing is drawn. */
  #attachBlack({ width, height }: Size): void {
    using fd = createSealedMemfd('wlalloc-bar', 4 * width * height);
    using pool = this.#shm.createPool(fd, 4 * width * height);
    using _replaced = this.#buffer;
    this.#buffer = pool.createBuffer(0, width, height, 4 * width, WlShmFormat.xrgb8888);
    this.#bufferSize = { width, height };
    this.#surface.attach(this.#buffer, 0, 0);
  }
}
