/**
 * The short path of a frame. A stream mostly brings another buffer of the same shape for a surface
 * that is on a plane. Assigning the planes again would end as it did before, so the new buffer just
 * takes the old one's place in the list of layers.
 *
 * Only the output can tell whether it can import some memory. So each buffer takes the general path
 * once, and is remembered for as long as every surface keeps its plane and its shape.
 */
import type { BufferLayout } from 'wlalloc';
import type { SharedBuffer } from 'wlalloc/devices';
import type { Layer } from '../outputs/output.js';
import type { Surface } from '../surfaces/surface.js';
import type { Assignment } from './planes.js';
import type { View } from './scene.js';

/** A surface's place among the layers, and the layer of each buffer that has passed a test there. */
interface Place {
  readonly view: View;
  readonly index: number;
  readonly tested: WeakMap<SharedBuffer, Layer>;
}

export class Swaps {
  readonly #places = new Map<Surface, Place>();
  #layers: readonly Layer[] = [];

  /** Notes what the general path has decided. */
  learn({ layers, verdicts, lasting }: Assignment): void {
    const views = new Map(Array.from(verdicts, ([view, { plane }]) => [plane, view]));
    const isAsBefore = (layer: Layer, index: number): boolean => {
      const view = views.get(layer.plane);
      const before = this.#layers[index];
      return (
        view !== undefined &&
        this.#places.get(view.surface)?.view === view &&
        before?.plane === layer.plane &&
        shapeOf(before.buffer.layout) === shapeOf(layer.buffer.layout)
      );
    };
    const asBefore = layers.length === this.#layers.length && layers.every(isAsBefore);
    if (!asBefore || !lasting) this.#places.clear();
    this.#layers = lasting ? layers : [];
    for (const [index, layer] of this.#layers.entries()) {
      const view = views.get(layer.plane);
      if (!view) continue;
      const place = this.#places.get(view.surface) ?? { view, index, tested: new WeakMap() };
      place.tested.set(layer.buffer, layer);
      this.#places.set(view.surface, place);
    }
  }

  /**
   * The layers that show these surfaces' current buffers, or nothing if that takes the general path.
   * They must then be shown. The scene must be the one that was last learnt from.
   */
  advance(changes: readonly { readonly surface: Surface }[]): readonly Layer[] | undefined {
    const layers = this.#layers.slice();
    for (const { surface } of changes) {
      const place = this.#places.get(surface);
      const memory = place && surface.current.buffer?.memoryIn(place.view.colors);
      const layer = memory && place.tested.get(memory);
      if (!layer) return undefined;
      layers[place.index] = layer;
    }
    // The display would wait for a fence, and so would every other client.
    return layers.every(isIdle) ? (this.#layers = layers) : undefined;
  }
}

/** All of a layout but where the picture lies in its memory, since buffers often share a pool. */
function shapeOf(layout: BufferLayout): string {
  const { width, height, format, modifier, colorEncoding, colorRange, planes } = layout;
  const strides = planes.map(({ stride }) => stride);
  return [
    width,
    height,
    format,
    modifier,
    colorEncoding,
    colorRange,
    layout.protected,
    ...strides,
  ].join();
}

const isIdle = ({ buffer }: Layer): boolean => buffer.isIdle('read');
