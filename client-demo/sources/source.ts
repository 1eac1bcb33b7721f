import type { ColorEncoding, ColorRange, Request } from 'wlalloc';
import type { Frame, Presentation, Swapchain } from 'wlalloc/client';
import type { Party } from 'wlalloc/devices';
import type { Y4mTags } from '../y4m/index.js';
import type { CameraFigures } from './camera-tally.js';

/** Where frames come from. Disposing it ends whatever `frames` is waiting for. */
export interface Source extends Disposable {
  /** The size, and the formats that it can give, best first. */
  readonly request: Request;
  /** Frames a second, or 0 for as fast as they come. A camera knows it only once it has started. */
  readonly fps: number;
  /** For a recording. A camera knows these, too, only once it has started. */
  readonly interlacing?: Y4mTags['interlacing'];
  readonly pixelAspect?: Y4mTags['pixelAspect'];
  /** Whether it keeps time itself, as a camera does. */
  readonly live: boolean;
  /** Whether it goes on until it is stopped. */
  readonly endless: boolean;
  /** How many frames it has, if that is known. For a compressed file it is an estimate. */
  readonly length?: number | undefined;
  /** The size to show it at, if that is not the size of its frames. */
  readonly shownSize?: SourceOptions['size'];
  /** Copies that it has turned out to make beyond those that it announced. */
  readonly extraCopies?: number;
  readonly figures?: CameraFigures | undefined;
  participant(request: Request): Party;
  /** Acquires frames and fills them. Whoever takes one disposes it. */
  frames(swapchain: Swapchain): AsyncIterable<Frame>;
  onShown?(frame: Frame, presentation: Presentation): void;
}

/** What a recording needs to know beside the pixels. */
export type Video = Pick<Source, 'fps' | 'interlacing' | 'pixelAspect'>;

/** A file that ffmpeg turns into Y4M, and what that stream cannot say of it. */
export interface Clip {
  /** For messages. */
  readonly name: string;
  /** Where the stream comes from. By default, standard input. */
  readonly fd?: number;
  readonly colorEncoding: ColorEncoding;
  readonly colorRange: ColorRange;
  readonly length?: number | undefined;
}

/** What the user asked for. A source chooses what is absent. */
export interface SourceOptions {
  readonly size?: { readonly width: number; readonly height: number };
  readonly format?: string;
  readonly fps?: number;
  /** Whether a file starts again at its end. */
  readonly loop?: boolean;
  readonly clip?: Clip | undefined;
  /** A protection domain. */
  readonly protected?: string;
  /** The number of a capture card's input. */
  readonly input?: number;
  readonly allocator?: string;
  readonly logger?: (line: string) => void;
}

/** For a source that fills one buffer at a time. `fill` returns false at the end of the stream. */
export async function* oneByOne(
  swapchain: Swapchain,
  fill: (frame: Frame, number: number) => boolean | Promise<boolean>,
): AsyncGenerator<Frame> {
  for (let number = 0; ; number++) {
    const frame = await swapchain.acquire();
    let filled = false;
    try {
      filled = await fill(frame, number);
    } finally {
      if (!filled) frame[Symbol.dispose]();
    }
    if (!filled) return;
    yield frame;
  }
}

/** What every compositor takes, for a source that must convert. */
export const FALLBACK_FORMAT = 'XRGB8888';

/** Whether `--source` names a camera of libcamera's. A file of that name is `./libcamera`. */
export function isLibcamera(name: string): boolean {
  return name === 'libcamera' || name.startsWith('libcamera:');
}
