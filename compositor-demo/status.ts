import type { SurfaceStatus } from 'wlalloc/compositor';
import type { Output } from './outputs/output.js';
import type { Screen } from './scene/screen.js';

export function surfaceStatuses(screen: Screen, output: Output): SurfaceStatus[] {
  const { scene } = screen;
  return scene.parts.toReversed().flatMap(({ surface, window, x, y }): SurfaceStatus | [] => {
    const view = scene.viewOf(surface);
    const buffer = view?.buffer ?? surface.current.buffer;
    if (!buffer) return [];
    const { identity, credentials } = surface.resource.client;
    const { width, height, format, modifier } = buffer.layout;
    const facts = {
      identity,
      pid: credentials.pid,
      title: window.title,
      x,
      y,
      width,
      height,
      format,
      modifier,
      dmabuf: buffer.memory.dmabuf,
    };
    if (!view) return { ...facts, shown: 'hidden', reason: scene.unseen.get(surface) };
    if (output.whyDark !== undefined) return { ...facts, shown: 'hidden', reason: output.whyDark };
    const { plane, reason } = screen.verdictOn(view);
    if (plane !== undefined) return { ...facts, shown: 'plane', plane: output.planes[plane]?.name };
    if (view.black === undefined) return { ...facts, shown: 'composited', reason };
    return { ...facts, shown: 'black', reason: `${reason}, and ${view.black}` };
  });
}
