import { Client, type Generation } from 'wlalloc/client';
import { BLIT_FORMATS, cpu } from 'wlalloc/devices';
import { isSandboxed } from './sandboxed.js';
import type { Video } from './sources/source.js';
import type { FrameRate } from './y4m/header.js';
import { Y4mWriter } from './y4m/writer.js';

/** What the producer says: first the invitation, then which buffer holds each frame. */
export type Cue =
  | { readonly token: string }
  | { readonly generation: number; readonly index: number; readonly video: Video };

export interface RecorderOptions {
  /** A path, or a descriptor that is open for writing. */
  readonly target: string | number;
  readonly cues: AsyncIterable<Cue>;
  /** Called for each frame, once its buffer is no longer needed. */
  readonly onRead: () => void;
  readonly signal: AbortSignal;
}

export interface RecorderReport {
  readonly frames: number;
  readonly sandboxed: boolean;
}

/** Rows that start on a cache line are the quickest to copy out. */
const CONSTRAINTS = { strideAlign: 64 };

/** Joins another process's collection, and writes the very buffers that it shows to a Y4M file. */
export async function runRecorder({
  target,
  cues,
  onRead,
  signal,
}: RecorderOptions): Promise<RecorderReport> {
  using client = await Client.connect();
  using generations = new Generations();
  let writer: Y4mWriter | undefined;
  let frames = 0;
  try {
    for await (const cue of cues) {
      if ('token' in cue) {
        writer = await Y4mWriter.open(target, signal);
        const collection = client.joinCollection(cue.token, {
          participants: (request) => [
            {
              ...cpu.participant(request, ['cpu-read']),
              name: 'recorder',
              buffers: { held: 1 },
              sets: [
                {
                  formats: BLIT_FORMATS.filter(
                    (format) => request.formats?.includes(format) ?? true,
                  ),
                  constraints: CONSTRAINTS,
                },
              ],
            },
          ],
          onGeneration: (generation) => generations.add(generation),
        });
        void collection.closed.then((cause) => generations.end(cause));
        await collection.commit();
        continue;
      }
      const buffer = (await generations.reach(cue.generation)).buffers[cue.index];
      if (!buffer || !writer) throw new Error(`there is no buffer ${cue.index} to record`);
      let written: Promise<void>;
      {
        using pixels = buffer.access('read');
        written = writer.write(pixels, { ...cue.video, rate: rateOf(cue.video.fps) });
      }
      onRead();
      await written;
      frames++;
    }
    await writer?.end();
  } catch (cause) {
    if (!['EPIPE', 'ECONNRESET'].includes((cause as NodeJS.ErrnoException).code ?? '')) throw cause;
    throw new Error(`the program that reads the recording left after ${frames} frames`, { cause });
  } finally {
    writer?.[Symbol.dispose]();
  }
  return { frames, sandboxed: isSandboxed() };
}

/**
 * Cues and generations come by different ways. A cue may name a generation that has not been
 * announced yet, or one that has already been replaced, so each is held until the cues move on.
 */
class Generations implements Disposable {
  readonly #held = new Map<number, { generation: Generation; hold: Disposable }>();
  #wake: (() => void) | undefined;
  #cause: Error | undefined;

  add(generation: Generation): void {
    this.#held.set(generation.id, { generation, hold: generation.hold() });
    this.#wake?.();
  }

  end(cause = new Error('the collection has ended')): void {
    this.#cause = cause;
    this.#wake?.();
  }

  async reach(id: number): Promise<Generation> {
    this.#releaseBefore(id);
    for (;;) {
      const held = this.#held.get(id);
      if (held) return held.generation;
      if (this.#cause) throw this.#cause;
      await new Promise<void>((resolve) => (this.#wake = resolve));
    }
  }

  [Symbol.dispose](): void {
    this.#releaseBefore(Number.POSITIVE_INFINITY);
  }

  #releaseBefore(id: number): void {
    for (const [older, { hold }] of this.#held) {
      if (older >= id) return;
      hold[Symbol.dispose]();
      this.#held.delete(older);
    }
  }
}

/** Keeps the 1001 of the NTSC rates. A stream without a rate is written as `0:0`, unknown. */
function rateOf(fps: number): FrameRate {
  if (fps === 0) return { frames: 0, seconds: 0 };
  const exact = (seconds: number) => Math.abs(fps * seconds - Math.round(fps * seconds)) < 1e-6;
  const seconds = [1, 2, 3, 1000, 1001].find(exact) ?? 1_000_000;
  return { frames: Math.round(fps * seconds), seconds };
}
