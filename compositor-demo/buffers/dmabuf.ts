import { formatInfo, LINEAR } from 'wlalloc';
import { type DmabufFeedback, type DmabufFormats, DmabufGlobal } from 'wlalloc/compositor';
import { BLIT_FORMATS } from 'wlalloc/devices';
import type { Logger, Server, WlSurfaceResource } from 'wlalloc/wayland';
import { LIMITS } from '../limits.js';
import type { Output } from '../outputs/output.js';
import type { ClientBuffer } from './client-buffer.js';
import type { Importer } from './importer.js';

export interface DmabufOptions {
  readonly output: Output;
  readonly importer: Importer;
  readonly hasPlaneChance: (surface: WlSurfaceResource) => boolean;
  readonly logger: Logger | undefined;
}

const READABLE: DmabufFormats = new Map(BLIT_FORMATS.map((name) => [name, [LINEAR]]));

/** Offers linux-dmabuf, with a scanout tranche for the surfaces that could go on a plane. */
export function offerDmabuf(server: Server, options: DmabufOptions): DmabufGlobal<ClientBuffer> {
  const { output, importer, hasPlaneChance, logger } = options;
  let feedbacks = feedbacksFor(output);

  return new DmabufGlobal(server, {
    formats: union([READABLE, ...output.planes.map(({ formats }) => formats)]),
    logger,
    feedback(surface) {
      // Another screen may have other planes.
      if (feedbacks.planes !== output.planes) feedbacks = feedbacksFor(output);
      if (!surface) return feedbacks.general;
      return hasPlaneChance(surface) ? feedbacks.withChance : feedbacks.withoutChance;
    },
    importBuffer({ layout, fds }, client) {
      if (Math.max(layout.width, layout.height) > LIMITS.dimension) {
        return `a buffer is at most ${LIMITS.dimension} pixels each way`;
      }
      const known = fds.map((fd) => importer.describe(fd));
      return importer.import(client, layout, fds, { dmabuf: true, known });
    },
  });
}

function feedbacksFor({ planes, drm }: Output) {
  const scanout = union(planes.map(({ formats }) => formats));
  const device = drm?.device ?? 0n;
  const feedbackWith = (formats: DmabufFormats): DmabufFeedback => ({
    mainDevice: device,
    tranches: [
      { device, scanout: true, formats },
      { device, scanout: false, formats: READABLE },
    ],
  });
  const withChance = feedbackWith(scanout);
  const withoutChance = scanout.size > 0 ? feedbackWith(new Map()) : withChance;
  // A client that follows no surface's feedback would never hear that it has lost its plane, so it
  // is told only of what can be composited too.
  const general = feedbackWith(
    new Map([...READABLE].filter(([name]) => scanout.get(name)?.includes(LINEAR))),
  );
  return { planes, withChance, withoutChance, general };
}

function union(lists: readonly DmabufFormats[]): DmabufFormats {
  const all = new Map<string, bigint[]>();
  for (const [name, modifiers] of lists.flatMap((list) => [...list])) {
    if (formatInfo(name)) all.set(name, [...new Set([...(all.get(name) ?? []), ...modifiers])]);
  }
  return all;
}
