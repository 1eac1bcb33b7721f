import type { Rect } from '../buffers/pixels/rect.js';
import { type Registry, type WpViewport, WpViewporter, type XdgSurface } from '../wayland/index.js';
import { Bar } from './window-bar.js';
import {
  barsOf,
  divide,
  type Layout,
  layoutOf,
  type Room,
  type Size,
  sameSize,
  scaledLayout,
  steppedLayout,
} from './window-layout.js';
import type { WindowSurface } from './window-surface.js';

/** A class of its own, so that the registry can tell this binding from the program's. */
class OwnViewporter extends WpViewporter {}

/** All that a fit depends on. A window keeps its `Room` until that changes. */
interface Inputs extends Pick<WindowSurface, 'picture' | 'sideways' | 'programScale'> {
  readonly room: Room;
}

/** A geometry cannot be unset, but compositors clamp it to the surfaces. */
const UNBOUNDED: Rect = { x: 0, y: 0, width: 16_384, height: 16_384 };

/**
 * Sends the requests that fit a surface's picture to its room. It sends none while the picture has
 * the right size as it is, and none while nothing changes.
 */
export class Fitter implements Disposable {
  /** The window's size as last sent, if the picture's is known. */
  size: Size | undefined;
  readonly #registry: Registry;
  readonly #surface: WindowSurface;
  readonly #role: XdgSurface;
  readonly #viewporter: WpViewporter | undefined;
  readonly #watch: Disposable;
  readonly #bars: Bar[] = [];
  #viewport: WpViewport | undefined;
  #programScales = false;
  #hasGeometry = false;
  #bufferScale = 1;
  #fitted: Inputs | undefined;

  constructor(registry: Registry, surface: WindowSurface, role: XdgSurface) {
    this.#registry = registry;
    this.#surface = surface;
    this.#role = role;
    this.#viewporter = registry.find(WpViewporter) && registry.bind(OwnViewporter);
    // A second viewport on a surface is a protocol error, so the window makes way for the program's.
    this.#watch = registry.watchBinds((type) => {
      if (type === OwnViewporter || type.interface.name !== WpViewporter.interface.name) return;
      this.#programScales = true;
      this.#fitted = undefined;
      this.#scaleTo(undefined);
    });
  }

  /** To be followed by a commit of the surface. */
  fit(room: Room): void {
    const { picture, sideways, programScale } = this.#surface;
    const last = this.#fitted;
    const sameRoom =
      last?.room === room && last.sideways === sideways && last.programScale === programScale;
    if (
      sameRoom &&
      (picture && last.picture ? sameSize(picture, last.picture) : picture === last.picture)
    )
      return;
    this.#fitted = { room, picture, sideways, programScale };
    if (!picture || this.#programScales) return this.#leaveAsItIs(room);

    const upright = sideways ? { width: picture.height, height: picture.width } : picture;
    const { size, geometry } = this.#scale(upright, room);
    this.size = geometry;
    if (this.#hasGeometry || !sameSize(geometry, size)) this.#setGeometry(geometry);
    this.#blacken(barsOf({ size, geometry }));
  }

  [Symbol.dispose](): void {
    const parts = [this.#watch, ...this.#bars, this.#viewport, this.#viewporter];
    for (const part of parts) part?.[Symbol.dispose]();
  }

  #scale(picture: Size, room: Room): Layout {
    const { programScale } = this.#surface;
    const mayShrink = programScale === undefined && this.#surface.supports('setBufferScale');
    const fixedScale = programScale ?? 1;
    if (!this.#viewporter) {
      if (!mayShrink) return layoutOf(divide(picture, fixedScale), room);
      const layout = steppedLayout(picture, room);
      this.#shrinkBy(picture.width / layout.size.width);
      return layout;
    }
    const layout = scaledLayout(picture, { ...room, scale: programScale ?? room.scale });
    const { width, height } = layout.size;
    // sway 1.7 scans out only a surface whose buffer scale is the output's, so that comes first.
    const scale = mayShrink ? room.scale : fixedScale;
    const exact = sameSize(picture, { width: width * scale, height: height * scale });
    if (mayShrink) this.#shrinkBy(exact ? scale : 1);
    this.#scaleTo(exact ? undefined : layout.size);
    return layout;
  }

  /** For a surface whose size only the program knows. Weston still demands the geometry it gave. */
  #leaveAsItIs({ mode, size }: Room): void {
    this.size = undefined;
    this.#scaleTo(undefined);
    if (this.#surface.programScale === undefined) this.#shrinkBy(1);
    this.#blacken([]);
    const binding = mode !== 'floating' && size.width > 0 && size.height > 0;
    if (binding) this.#setGeometry({ x: 0, y: 0, ...size });
    else if (this.#hasGeometry) this.#setGeometry(UNBOUNDED);
  }

  #blacken(areas: readonly Rect[]): void {
    // Unmapping a bar is not enough: Mutter 43 would count it when it centres a fullscreen window.
    for (const bar of this.#bars.splice(areas.length)) bar[Symbol.dispose]();
    if (!Bar.isPossible(this.#registry)) return;
    for (const [index, area] of areas.entries()) {
      (this.#bars[index] ??= new Bar(this.#registry, this.#surface, this.#viewporter)).cover(area);
    }
  }

  #scaleTo(size: Size | undefined): void {
    if (size) {
      this.#viewport ??= this.#viewporter?.getViewport(this.#surface);
      this.#viewport?.setDestination(size.width, size.height);
    } else {
      this.#viewport?.[Symbol.dispose]();
      this.#viewport = undefined;
    }
  }

  #shrinkBy(scale: number): void {
    if (scale !== this.#bufferScale) this.#surface.shrinkBy(scale);
    this.#bufferScale = scale;
  }

  #setGeometry({ x, y, width, height }: Rect): void {
    this.#hasGeometry = true;
    this.#role.setWindowGeometry(x, y, width, height);
  }
}
