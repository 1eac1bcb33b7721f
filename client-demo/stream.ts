import type { Frame, Presentation, Swapchain } from 'wlalloc/client';
import { Pacer } from './pacer.js';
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
  /** Someone else who reads each frame. The buffer is not used again until this has resolved. It never rejects. */
  readonly lend?: ((frame: Frame, video: Video) => Promise<void>) | undefined;
  /** Called once, at the second frame. */
  readonly onStreaming?: (() => void) | undefined;
  readonly signal: AbortSignal;
}

/** Presents a source's frames at its rate, and resolves when the last has been shown. */
export async function stream(
  source: Source,
  swapchain: Swapchain,
  options: StreamOptions,
): Promise<void> {
  const { limit, counts, lend, signal } = options;
  using pacer = source.live || source.fps === 0 ? undefined : new Pacer(source.fps, signal);
  let underWay = 0;
  let onRest: (() => void) | undefined;

  function finish(frame: Frame): void {
    frame.close();
    if (--underWay === 0) onRest?.();
  }

  for await (const frame of source.frames(swapchain)) {
    const early = pacer?.next();
    if (early) await early;
    if (signal.aborted) {
      frame.close();
      break;
    }

    if (++counts.submitted === 2) options.onStreaming?.();
    underWay++;
    const { fps, interlacing, pixelAspect } = source;
    const shown = frame.present();
    const read = lend?.(frame, { fps, interlacing, pixelAspect });
    void shown.then((presentation) => {
      if (presentation) count(frame, presentation, source, counts);
      if (read) void read.then(() => finish(frame));
      else finish(frame);
    });
    if (counts.submitted >= limit) break;
  }
  if (underWay > 0) await new Promise<void>((resolve) => (onRest = resolve));
}

function count(
  frame: Frame,
  presentation: Presentation,
  source: Source,
  counts: FrameCounts,
): void {
  const { copies, choices } = frame.generation.terms;
  source.onShown?.(frame, presentation);
  counts.presented++;
  if (presentation.zeroCopy) counts.onPlane++;
  else if (copies > (choices[0] ?? 0)) counts.composited++;
}
