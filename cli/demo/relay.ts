// What the camera and the recorder say to each other, and to `wlalloc demo`, which passes it on.
import type { Cue } from '../../client-demo/recorder.js';
import type { Reader } from '../../client-demo/run.js';
import type { Video } from '../../client-demo/sources/source.js';
import type { FrameCounts } from '../../client-demo/stream.js';
import type { Frame } from '../../src/public/client.js';
import { tellParent } from '../stopping.js';

export interface Progress {
  readonly presented: number;
  /** Absent if the stream has no end, or its length is not known. */
  readonly total?: number | undefined;
}

export type CameraMessage = { readonly progress: Progress } | Cue;

const PROGRESS_MS = 250;

/** The recorder as the camera sees it. It acknowledges frames in order. */
export class ParentReader implements Reader, Disposable {
  readonly #unread: (() => void)[] = [];
  readonly #hear = (message: object): void => {
    if ('recorded' in message) this.#unread.shift()?.();
  };

  constructor() {
    process.on('message', this.#hear);
  }

  invite(token: string): void {
    tellParent({ token } satisfies CameraMessage);
  }

  read({ generation, index }: Frame, video: Video): Promise<void> {
    tellParent({ generation: generation.id, index, video } satisfies CameraMessage);
    return new Promise((resolve) => this.#unread.push(resolve));
  }

  [Symbol.dispose](): void {
    process.off('message', this.#hear);
    for (const resolve of this.#unread.splice(0)) resolve();
  }
}

/** Once it has counts to follow, passes them to the parent and to `show` a few times a second. */
export function reportProgress(
  show: (progress: Progress) => void,
): Disposable & { follow(counts: FrameCounts, total: number | undefined): void } {
  let timer: NodeJS.Timeout | undefined;
  return {
    follow(counts, total) {
      timer = setInterval(() => {
        const progress = { presented: counts.presented, total };
        tellParent({ progress } satisfies CameraMessage);
        show(progress);
      }, PROGRESS_MS);
    },
    [Symbol.dispose]: () => clearInterval(timer),
  };
}
