import { setTimeout as sleep } from 'node:timers/promises';
import type { Frame, Swapchain } from 'wlalloc/client';
import type { Source, Video } from './sources/source.js';

/** Counted from what the compositor said of each frame. */
export interface FrameCounts {
  submitted: number;
  presented: number;
  /** Flagged `zero_copy`, which only display hardware earns. A virtual plane is in neither count. */
  onPlane: number;
  /** Not so flagged, from buffers for which the display had announced a copy. */
  composited: number;
}

export interface StreamOptions {
  readonly limit: number;
  /** Updated as the stream goes. */
  readonly counts: FrameCounts;
  /** Someone else who reads each frame. The buffer is not used again until this has resolved. */
  readonly lend?: ((frame: Frame, video: Video) => Promise<void>) | undefined;
  readonly signal: AbortSignal;
}

/** Presents a source's frames at its rate, and resolves when the last has been shown. */
export async function stream(
  source: Source,
  swapchain: Swapchain,
  options: StreamOptions,
): Promise<void> {
  const { limit, counts, signal } = options;
  const interval = source.live || source.fps === 0 ? 0 : 1000 / source.fps;
  const underWay = new Set<Promise<void>>();
  let due: number | undefined;

  for await (const frame of source.frames(swapchain)) {
    const now = performance.now();
    // After a stall the clock starts afresh, rather than racing to catch up.
    due = due === undefined || due + 2 * interval < now ? now : due + interval;
    if (due - now >= 1) await sleep(due - now, undefined, { signal }).catch(() => {});
    if (signal.aborted) {
      frame[Symbol.dispose]();
      break;
    }

    const shown = show(frame, source, options).finally(() => underWay.delete(shown));
    underWay.add(shown);
    if (counts.submitted >= limit) break;
  }
  await Promise.all(underWay);
}

async function show(frame: Frame, source: Source, { counts, lend }: StreamOptions): Promise<void> {
  using _frame = frame;
  counts.submitted++;
  const { copies, choices } = frame.generation.terms;
  const { fps, interlacing, pixelAspect } = source;
  const counted = frame.present().then((presentation) => {
    if (!presentation) return;
    source.onShown?.(frame, presentation);
    counts.presented++;
    if (presentation.zeroCopy) counts.onPlane++;
    else if (copies > (choices[0] ?? 0)) counts.composited++;
  });
  await Promise.all([counted, lend?.(frame, { fps, interlacing, pixelAspect })]);
}
