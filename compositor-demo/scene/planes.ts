/**
 * Plane assignment: which surfaces the display can show by itself.
 *
 * Planes are stacked, and whatever is composited ends up on the lowest. So the surfaces are taken
 * from the top down, each gets the highest plane left that will have it, and none may have a plane
 * once a composited surface lies on top of it. With three overlays above the primary plane:
 *
 *   surface, from the top     verdict
 *   clock, ARGB8888           overlay 3: the output accepts [clock]
 *   menu, rotated             composited: planes here are upright
 *   chart, under the menu     composited: on an overlay it would hide the menu
 *   video, NV12               overlay 1: overlay 2 has no NV12, and the output accepts [video, clock]
 *   wallpaper                 composited: no overlay is left below the video
 *
 * The wallpaper would have had the primary plane, had nothing else needed the canvas.
 *
 * Only the output knows its limits on scaling, strides and bandwidth, so every step is put to
 * `output.test` together with the steps before it. The last frame that passed is the one shown.
 */
import { modifierName } from 'wlalloc';
import { overlaps } from '../geometry.js';
import type { Layer, Output } from '../outputs/output.js';
import type { View } from './scene.js';

/** A plane, or why there is none. `chance`: whether another kind of buffer might get one. */
export type Verdict =
  | { readonly plane: number; readonly chance: true; readonly reason?: undefined }
  | { readonly plane?: undefined; readonly chance: boolean; readonly reason: string };

export interface Assignment {
  /** Bottom to top. */
  readonly layers: readonly Layer[];
  /** A view that is not here was not tried: see `NOT_TRIED`. */
  readonly verdicts: ReadonlyMap<View, Verdict>;
  /** False if a view was refused for a reason that passes by itself. */
  readonly lasting: boolean;
}

/** Each trial is a call into the driver, so their number must not grow with that of the surfaces. */
const MAX_TRIED = 16;

const BEING_WRITTEN = 'a device is writing to it';

export const NOT_TRIED: Verdict = {
  chance: false,
  reason: `only the top ${MAX_TRIED} surfaces are tried on planes`,
};

/** `views` are from top to bottom. */
export function assignPlanes(output: Output, views: readonly View[]): Assignment {
  const verdicts = new Map<View, Verdict>();
  const layers: Layer[] = [];
  const composited: View[] = [];

  for (const view of views.slice(0, MAX_TRIED)) {
    const overlays = (layers[0]?.plane ?? output.planes.length) - 1;
    const free = Array.from({ length: overlays }, (_, index) => overlays - index);
    // A surface on the primary plane saves the display from reading the canvas at all.
    if (view === views.at(-1) && composited.length === 0) free.unshift(0);

    const obstacle = obstacleTo(view, free, composited);
    const outcome = obstacle ?? tryPlanes(output, view, free, layers);
    if (typeof outcome === 'string') {
      composited.push(view);
      verdicts.set(view, { chance: obstacle === undefined, reason: outcome });
    } else {
      layers.unshift(outcome);
      verdicts.set(view, { chance: true, plane: outcome.plane });
    }
  }
  const lasting = composited.every((view) => verdicts.get(view)?.reason !== BEING_WRITTEN);
  return { layers, verdicts, lasting };
}

/** Why a view's plane may show it in the wrong colours, or nothing. */
export function doubtOfColors({ planes }: Output, { plane, buffer }: View): string | undefined {
  const { format, colorEncoding, colorRange } = buffer.layout;
  const shownOn = plane === undefined ? undefined : planes[plane];
  if (!colorEncoding || shownOn?.assuresColors !== false) return undefined;
  const picture = `${format} is ${colorEncoding} in ${colorRange} range`;
  return `${shownOn.name} cannot be told that the ${picture}, and its driver's choice is not known`;
}

/** What would keep any buffer of this surface off the planes. */
function obstacleTo(view: View, free: readonly number[], composited: readonly View[]) {
  if (view.transform !== 0) return 'it is rotated or flipped';
  if (composited.some(({ destination }) => overlaps(destination, view.destination))) {
    return 'a composited surface lies on top of it';
  }
  return free.length === 0 ? 'no plane is left' : undefined;
}

function tryPlanes(output: Output, view: View, free: readonly number[], above: readonly Layer[]) {
  const { source, destination } = view;
  const buffer = view.buffer.memoryIn(view.colors);
  const { format, modifier } = buffer.layout;
  const able = free.filter((plane) =>
    output.planes[plane]?.formats.get(format)?.includes(modifier),
  );
  if (able.length === 0) {
    return `no free plane takes ${format} with the modifier ${modifierName(modifier)}`;
  }
  // The display would wait for this fence, and so would every other client.
  if (!buffer.isIdle('read')) return BEING_WRITTEN;

  const refusals: string[] = [];
  for (const plane of able) {
    const layer: Layer = { plane, buffer, source, destination };
    const refusal = output.test([layer, ...above]);
    if (refusal === undefined) return layer;
    refusals.push(refusal);
  }
  return [...new Set(refusals)].join('; ');
}
