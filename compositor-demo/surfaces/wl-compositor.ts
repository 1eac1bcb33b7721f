import {
  ProtocolError,
  type Server,
  type WlBufferResource,
  WlCompositorResource,
  WlOutputTransform,
  type WlRegionResource,
  WlSurfaceError,
  type WlSurfaceResource,
} from 'wlalloc/wayland';
import type { ClientBuffer } from '../buffers/client-buffer.js';
import { type Rect, subtract } from '../geometry.js';
import { type Budget, LIMITS } from '../limits.js';
import { addDamage, damageOfBuffer } from './state.js';
import { Surface, type SurfaceObserver } from './surface.js';

export interface SurfaceOptions {
  readonly observer: SurfaceObserver;
  readonly budget: Budget;
  readonly bufferOf: (resource: WlBufferResource) => ClientBuffer | undefined;
}

/** Rectangles that do not overlap. */
const regions = new WeakMap<WlRegionResource, readonly Rect[]>();

export function offerCompositor(server: Server, options: SurfaceOptions): void {
  server.addGlobal(WlCompositorResource, (global) => {
    global.on({
      createSurface: (resource) => serveSurface(resource, options),
      createRegion: serveRegion,
    });
  });
}

function serveRegion(resource: WlRegionResource): void {
  const change = (rect: Rect, add: boolean): void => {
    if (rect.width < 1 || rect.height < 1) return;
    const rest = subtract(regions.get(resource) ?? [], rect);
    regions.set(resource, (add ? [rect, ...rest] : rest).slice(0, LIMITS.regionRects));
  };
  resource.on({
    add: (x, y, width, height) => change({ x, y, width, height }, true),
    subtract: (x, y, width, height) => change({ x, y, width, height }, false),
  });
}

function serveSurface(resource: WlSurfaceResource, options: SurfaceOptions): void {
  options.budget.count(resource, 'surfaces');
  const surface = new Surface(resource, options.observer);
  const { pending } = surface;
  /** It can be turned into the surface's coordinates only when the commit has fixed them. */
  const bufferDamage: Rect[] = [];
  const hasOffsetRequest = resource.supports('offset');
  const error = (code: number, message: string) => new ProtocolError(resource, code, message);

  resource.on({
    attach(wlBuffer, x, y) {
      if (!hasOffsetRequest) surface.pendingUpdate.offset = { x, y };
      else if (x !== 0 || y !== 0) throw error(WlSurfaceError.invalidOffset, 'use offset instead');
      if (wlBuffer) surface.role?.attaching?.();
      pending.buffer = wlBuffer ? options.bufferOf(wlBuffer) : undefined;
      if (wlBuffer && pending.buffer) pending.buffer.resource = wlBuffer;
      surface.pendingUpdate.attached = true;
    },
    offset(x, y) {
      surface.pendingUpdate.offset = { x, y };
    },
    damage: (x, y, width, height) =>
      addDamage(surface.pendingUpdate.damage, { x, y, width, height }),
    damageBuffer: (x, y, width, height) => addDamage(bufferDamage, { x, y, width, height }),
    frame: (callback) => void surface.pendingUpdate.callbacks.push(callback),
    setOpaqueRegion(region) {
      pending.opaque = (region && regions.get(region)) ?? [];
    },
    setBufferScale(scale) {
      if (scale < 1) throw error(WlSurfaceError.invalidScale, `a scale of ${scale}`);
      pending.scale = scale;
    },
    setBufferTransform(transform) {
      if (transform < 0 || transform > WlOutputTransform.flipped270) {
        throw error(WlSurfaceError.invalidTransform, `there is no transform ${transform}`);
      }
      pending.transform = transform;
    },
    commit() {
      const { attached, damage } = surface.pendingUpdate;
      if (attached && !pending.buffer?.resource?.alive) pending.buffer = undefined;
      if (attached) pending.buffer?.checkFile();
      const { width = 0, height = 0 } = pending.buffer?.layout ?? {};
      if (width % pending.scale !== 0 || height % pending.scale !== 0) {
        const problem = `a buffer of ${width}x${height} cannot have a scale of ${pending.scale}`;
        throw error(WlSurfaceError.invalidSize, problem);
      }
      for (let rect = bufferDamage.pop(); rect; rect = bufferDamage.pop()) {
        addDamage(damage, damageOfBuffer(pending, rect));
      }
      surface.commit();
    },
  });
}
