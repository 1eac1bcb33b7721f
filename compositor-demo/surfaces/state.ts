import { formatInfo } from 'wlalloc';
import type { WlCallbackResource, WpPresentationFeedbackResource } from 'wlalloc/wayland';
import type { ClientBuffer, Colors } from '../buffers/client-buffer.js';
import {
  areaOf,
  boundsOf,
  clip,
  invertTransform,
  ORIGIN,
  type Point,
  plus,
  type Rect,
  rectOf,
  type Size,
  sameRect,
  transformRect,
  transformSize,
} from '../geometry.js';
import { LIMITS } from '../limits.js';
import type { Surface } from './surface.js';

/** What a `wl_subsurface` stands for. */
export interface Link {
  readonly surface: Surface;
  /** Nothing once the link is broken. It may still be listed in states committed before that. */
  parent: Surface | undefined;
  synchronized: boolean;
}

export interface Child extends Point {
  readonly link: Link;
}

/** The double-buffered state that stays as it is until the client changes it. */
export interface SurfaceState {
  buffer: ClientBuffer | undefined;
  /** What color-representation-v1 says of YUV. It overrides the buffer's own layout. */
  colors: Colors | undefined;
  scale: number;
  transform: number;
  /** The viewport. */
  source: Rect | undefined;
  destination: Size | undefined;
  opaque: readonly Rect[];
  /** The subsurfaces and the surface itself, bottom to top. */
  stack: readonly (Child | 'self')[];
  /** The window geometry of an `xdg_surface`. */
  geometry: Rect | undefined;
}

const ALONE = ['self'] as const;

export function initialState(): SurfaceState {
  return {
    buffer: undefined,
    colors: undefined,
    scale: 1,
    transform: 0,
    source: undefined,
    destination: undefined,
    opaque: [],
    stack: ALONE,
    geometry: undefined,
  };
}

/** What commits have brought since the screen last caught up. It adds up from commit to commit. */
export class Update {
  attached = false;
  offset = ORIGIN;
  /** In the surface's coordinates. */
  damage: Rect[] = [];
  callbacks: WlCallbackResource[] = [];
  feedbacks: WpPresentationFeedbackResource[] = [];

  /** Takes in a later update. Content that it replaces will never be seen. */
  absorb(later: Update): void {
    if (later.attached) this.discardFeedbacks();
    this.attached ||= later.attached;
    this.offset = plus(this.offset, later.offset);
    for (const rect of later.damage) addDamage(this.damage, rect);
    for (const callback of later.callbacks) this.callbacks.push(callback);
    for (const feedback of later.feedbacks) this.feedbacks.push(feedback);
  }

  discardFeedbacks(): void {
    for (const feedback of this.feedbacks.splice(0)) feedback.sendDiscarded();
  }

  /** For a surface that is gone. */
  cancel(): void {
    this.discardFeedbacks();
    for (const callback of this.callbacks.splice(0)) callback.destroy();
  }
}

export function addDamage(damage: Rect[], rect: Rect): void {
  if (rect.width < 1 || rect.height < 1) return;
  if (damage.push(rect) > LIMITS.damageRects) damage.push(boundsOf(damage.splice(0)));
}

/** The whole buffer in the surface's coordinates, before the viewport. Empty without a buffer. */
export function contentSize({ buffer, scale, transform }: SurfaceState): Size {
  const { width, height } = transformSize(buffer?.layout ?? { width: 0, height: 0 }, transform);
  return { width: width / scale, height: height / scale };
}

export function surfaceSize(state: SurfaceState): Size {
  return (state.buffer && (state.destination ?? state.source)) ?? contentSize(state);
}

/** The part of the buffer, in its own pixels, that `part` of the surface shows. */
export function bufferRect(state: SurfaceState, part: Rect): Rect {
  const { scale, transform } = state;
  const content = contentSize(state);
  const source = state.source ?? rectOf(content);
  const size = surfaceSize(state);
  // Multiplying first keeps whole numbers whole.
  const across = (length: number): number => (length * source.width * scale) / size.width;
  const down = (length: number): number => (length * source.height * scale) / size.height;
  const upright = { width: content.width * scale, height: content.height * scale };
  const x = source.x * scale + across(part.x);
  const y = source.y * scale + down(part.y);
  const width = Math.min(across(part.width), upright.width - x);
  const height = Math.min(down(part.height), upright.height - y);
  return transformRect({ x, y, width, height }, upright, transform);
}

/** The part of the surface that changes with `rect` of its buffer. */
export function damageOfBuffer(state: SurfaceState, rect: Rect): Rect {
  const { buffer, scale, transform, source, destination } = state;
  // Scaling spreads each pixel to its neighbours, so all of it is drawn again.
  if (!buffer || scale > 1 || source || destination) return rectOf(surfaceSize(state));
  return transform === 0 ? rect : transformRect(rect, buffer.layout, invertTransform(transform));
}

/** Whether nothing behind the surface shows. A region that is only partly opaque does not count. */
export function isOpaque(state: SurfaceState): boolean {
  if (!state.buffer) return false;
  const size = surfaceSize(state);
  if (!formatInfo(state.buffer.layout.format)?.alpha) return true;
  return areaOf(clip(state.opaque, rectOf(size))) === areaOf([size]);
}

/** Whether going from one to the other changes nothing but pixels. */
export function sameShape(a: SurfaceState, b: SurfaceState): boolean {
  const before = a.buffer?.layout;
  const after = b.buffer?.layout;
  return (
    before?.width === after?.width &&
    before?.height === after?.height &&
    before?.format === after?.format &&
    a.colors === b.colors &&
    a.scale === b.scale &&
    a.transform === b.transform &&
    a.stack === b.stack &&
    a.destination?.width === b.destination?.width &&
    a.destination?.height === b.destination?.height &&
    sameRect(a.source, b.source) &&
    sameRect(a.geometry, b.geometry) &&
    (a.opaque === b.opaque || isOpaque(a) === isOpaque(b))
  );
}
