import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Client, type Frame, type Generation, type Terms, type Via } from 'wlalloc/client';
import { copiesSeen } from './copies.js';
import { isSandboxed } from './sandboxed.js';
import type { CameraFigures } from './sources/camera-tally.js';
import { openSource } from './sources/open.js';
import type { SourceOptions, Video } from './sources/source.js';
import { type FrameCounts, stream } from './stream.js';

/** Three seconds of the pattern. */
const DEFAULT_FRAMES = 180;

const DRAIN_MS = 1000;

/** Time for a second process to start on a slow board. */
const INVITATION_MS = 60_000;

/** Another process that joins the collection and reads every frame. */
export interface Reader {
  invite(token: string): void;
  /** Resolves when it has finished with the frame. It never rejects. */
  read(frame: Frame, video: Video): Promise<void>;
}

export interface CameraOptions extends SourceOptions {
  /** `pattern`, a video node, a Y4M file, or `-` for standard input. */
  readonly source: string;
  /** By default, all of a file, or 180 of a source that has no end. */
  readonly frames?: number;
  /** Seconds to keep the last frame up. */
  readonly hold?: number;
  readonly fullscreen?: boolean;
  readonly reader?: Reader | undefined;
  /** Ends the run early. */
  readonly signal: AbortSignal;
  readonly logger: (line: string) => void;
  /** Called once, at the second frame. */
  readonly onStreaming?: () => void;
  /** Called once there are buffers. `counts` goes on changing. `total` is absent if it is not known. */
  readonly onStart?: (counts: Readonly<FrameCounts>, total: number | undefined) => void;
}

/** The figures of a run. Those of the buffers are from the last generation. */
export interface CameraReport extends Pick<Terms, 'count' | 'copies' | 'conflicts' | 'passedOver'> {
  readonly format: string;
  readonly modifier: bigint;
  readonly width: number;
  readonly height: number;
  readonly planes: Terms['layout']['planes'];
  readonly protected?: string | undefined;
  readonly via: Via;
  readonly allocator: string;
  readonly dmabuf: boolean;
  readonly generations: number;
  readonly output: string;
  readonly sandboxed: boolean;
  readonly frames: FrameCounts;
  /** Only for a V4L2 source. */
  readonly camera?: CameraFigures | undefined;
  /** Whether it was stopped with frames still to go. */
  readonly interrupted: boolean;
  /** Whether it ended because the user closed the window. */
  readonly closed: boolean;
}

/** Streams a source to a window of its own. The same code serves all three ways to get buffers. */
export async function runCamera(options: CameraOptions): Promise<CameraReport> {
  const { allocator, reader, logger, fullscreen, hold = 0 } = options;
  using source = await openSource(options.source, options, options.signal);
  using client = await Client.connect({ logger });
  const window = await client.createWindow({
    title: 'wlalloc camera',
    appId: 'wlalloc-camera',
    fullscreen,
    size: source.shownSize,
  });

  const unasked = source.endless && !options.loop ? DEFAULT_FRAMES : Number.POSITIVE_INFINITY;
  const limit = options.frames ?? unasked;
  const total = Math.min(limit, source.length ?? limit);
  const counts = { submitted: 0, presented: 0, onPlane: 0, composited: 0 };
  let latest: Generation | undefined;
  let beforeLatest = { ...counts };
  let generations = 0;
  const swapchain = await client.createSwapchain(window.surface, {
    request: { ...source.request, ...(allocator !== undefined && { allocator }) },
    presentMode: source.live ? 'mailbox' : 'fifo',
    participants: (request) => [source.participant(request)],
    onGeneration(generation) {
      latest = generation;
      beforeLatest = { ...counts };
      if (++generations === 1)
        options.onStart?.(counts, Number.isFinite(total) ? total : undefined);
    },
  });
  reader?.invite(await swapchain.collection.invite({ timeout: INVITATION_MS }));

  const ending = new AbortController();
  const { signal } = ending;
  let finished = false;
  let closed = false;
  const work = (async () => {
    await stream(source, swapchain, {
      limit,
      counts,
      onStreaming: options.onStreaming,
      lend: reader?.read.bind(reader),
      signal,
    });
    finished = !signal.aborted;
    if (hold > 0) await sleep(hold * 1000, undefined, { signal });
  })();
  try {
    await Promise.race([
      work,
      window.closed.then(() => (closed = !signal.aborted && client.display.connected)),
      options.signal.aborted || once(options.signal, 'abort'),
    ]);
  } finally {
    ending.abort();
  }
  // Frames that are already queued still count, unless the source or the compositor has stalled.
  await Promise.race([work.catch(() => {}), sleep(DRAIN_MS, undefined, { ref: false })]);
  // A compositor that closes its windows may be on its way out.
  if (client.display.error && !closed) throw client.display.error;
  if (!latest) throw new DOMException('stopped before there were any buffers', 'AbortError');

  const { layout, count, passedOver, allocator: chosen } = latest.terms;
  const { copies, conflicts } = copiesSeen(latest.terms, {
    presented: counts.presented - beforeLatest.presented,
    onPlane: counts.onPlane - beforeLatest.onPlane,
  });
  const { format, modifier, width, height, planes } = layout;
  return {
    format,
    modifier,
    width,
    height,
    planes,
    protected: layout.protected,
    count,
    via: client.via,
    allocator: chosen.name,
    dmabuf: chosen.dmabuf ?? true,
    copies: copies + (source.extraCopies ?? 0),
    conflicts,
    passedOver,
    generations,
    output: 'wayland',
    sandboxed: isSandboxed(),
    frames: { ...counts },
    camera: source.figures,
    interrupted: !finished && (Number.isFinite(limit) || !source.endless),
    closed,
  };
}
