import type { Client } from 'wlalloc/wayland';
import type { ClientBuffer, Colors } from '../buffers/client-buffer.js';
import {
  areaOf,
  boundsOf,
  clip,
  intersect,
  minus,
  overlaps,
  type Point,
  type Rect,
  rectOf,
  subtract,
} from '../geometry.js';
import { LIMITS } from '../limits.js';
import type { WindowPart } from '../shell/desktop.js';
import { bufferRect, isOpaque, surfaceSize } from '../surfaces/state.js';
import type { Surface } from '../surfaces/surface.js';

/** A surface of which something can be seen. */
export interface View {
  readonly surface: Surface;
  /** The surface's corner, which may be off the output. */
  readonly origin: Point;
  /** The part of the surface that is on the output, and the part of the buffer that goes there. */
  readonly destination: Rect;
  readonly source: Rect;
  readonly transform: number;
  readonly opaque: boolean;
  readonly colors: Colors | undefined;
  /** What no opaque surface covers. */
  readonly visible: readonly Rect[];
  /** Held for as long as it is here. */
  buffer: ClientBuffer;
  /** The plane that shows it. Without one it is composited. */
  plane: number | undefined;
  /** Why black was composited in its place. */
  black: string | undefined;
}

/** What there is to draw in some part of the output. */
export interface Backdrop {
  /** Top to bottom. */
  readonly views: readonly View[];
  /** Where the black behind everything shows. */
  readonly background: readonly Rect[];
}

// Past this many pieces, hidden parts are no longer cut out. They are then drawn, and drawn over.
const MAX_PIECES = 2048;
const MAX_VIEW_PIECES = 16;

/**
 * What can be seen of each surface. This takes time in proportion to their number, so a scene is
 * kept until something moves, and a frame only swaps buffers in it.
 */
export class Scene implements Backdrop {
  /** Bottom to top. */
  readonly parts: readonly WindowPart[];
  readonly views: View[] = [];
  readonly background: readonly Rect[];
  readonly onOutput = new Set<Surface>();
  /** Why each of the other parts has no view. */
  readonly unseen = new Map<Surface, string>();
  readonly #bySurface = new Map<Surface, View>();
  readonly #around = new Map<View, Backdrop>();

  constructor(parts: readonly WindowPart[], screen: Rect) {
    this.parts = parts;
    const drawn = new Map<Client, number>();
    let uncovered = [screen];
    for (const part of parts.toReversed()) {
      const { surface } = part;
      const state = surface.current;
      const destination = intersect(rectOf(surfaceSize(state), part), screen);
      if (!destination || !state.buffer) {
        this.unseen.set(surface, 'it is outside the output');
        continue;
      }
      this.onOutput.add(surface);
      const pieces = clip(uncovered, destination);
      if (pieces.length === 0) {
        this.unseen.set(surface, 'it is hidden behind other surfaces');
        continue;
      }
      const visible = pieces.length > MAX_VIEW_PIECES ? [boundsOf(pieces)] : pieces;
      const area = (drawn.get(surface.resource.client) ?? 0) + areaOf(visible);
      if (area > LIMITS.overdraw * areaOf([screen])) {
        this.unseen.set(surface, `its client already covers the output ${LIMITS.overdraw} times`);
        continue;
      }
      drawn.set(surface.resource.client, area);

      const view: View = {
        surface,
        origin: part,
        destination,
        source: bufferRect(state, rectOf(destination, minus(destination, part))),
        transform: state.transform,
        opaque: isOpaque(state),
        colors: state.colors,
        visible,
        buffer: state.buffer,
        plane: undefined,
        black: undefined,
      };
      view.buffer.hold();
      this.views.push(view);
      this.#bySurface.set(surface, view);
      if (view.opaque && uncovered.length < MAX_PIECES)
        uncovered = subtract(uncovered, destination);
    }
    this.background = uncovered;
  }

  viewOf(surface: Surface): View | undefined {
    return this.#bySurface.get(surface);
  }

  /** All that shows anywhere within this view, itself included. */
  around(view: View): Backdrop {
    const within = (rect: Rect): boolean => overlaps(rect, view.destination);
    const found = this.#around.get(view) ?? {
      views: this.views.filter(({ visible }) => visible.some(within)),
      background: this.background.filter(within),
    };
    this.#around.set(view, found);
    return found;
  }
}
