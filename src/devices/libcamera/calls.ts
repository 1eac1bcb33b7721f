/** The calls of native/libcamera. */
import { libcameraAddon } from '../../sys/addon.js';
import type { FrameSize } from '../v4l2/description.js';

export type Handle = { readonly session: unique symbol };

export interface PixelFormat {
  /** DRM's code, or one of libcamera's own for Bayer and compressed formats. */
  readonly fourcc: number;
  readonly linear: boolean;
  readonly name: string;
}

/** With steps of 0, the range only bounds `sizes`. With others, those are mere examples. */
export interface ListedFormat extends PixelFormat {
  readonly least: FrameSize;
  readonly most: FrameSize;
  readonly step: FrameSize;
  readonly sizes: readonly FrameSize[];
}

/** What a camera is asked for. A stride of 0 leaves it to the camera. */
export interface Wish extends FrameSize {
  readonly fourcc: number;
  readonly stride: number;
  readonly count?: number;
}

/** A `StreamConfiguration`. Some pipelines leave `stride` and `size` at 0. */
export interface Grant extends FrameSize {
  readonly format: PixelFormat;
  readonly stride: number;
  readonly size: number;
  readonly count: number;
  /** A `ColorSpace::YcbcrEncoding`. */
  readonly encoding?: number;
  readonly fullRange?: boolean;
}

export interface Plane {
  readonly fd: number;
  readonly offset: number;
  readonly length: number;
}

/** A completion is four 64-bit words: the slot, the status, the sequence and the timestamp. */
export const COMPLETION_WORDS = 4;
/** `FrameMetadata::Status`. The others mark a damaged frame, or one from before exposure settled. */
export const STATUS = { success: 0n, cancelled: 2n } as const;

interface Calls {
  libcameraOpen(): Handle;
  libcameraClose(session: Handle): void;
  libcameraIds(session: Handle): string[];
  libcameraSelect(session: Handle, id: string): string;
  libcameraAcquire(session: Handle): void;
  libcameraCapturesOn(session: Handle, device: number): boolean;
  libcameraFormats(session: Handle): ListedFormat[];
  libcameraValidate(session: Handle, wish?: Wish): Grant | undefined;
  libcameraConfigure(session: Handle, wish?: Wish): Grant;
  libcameraAllocate(session: Handle): Plane[][];
  libcameraFrameDurations(session: Handle): [least: number, most: number] | undefined;
  libcameraStart(session: Handle, node: number, frameDuration: number): number;
  libcameraQueue(session: Handle, slot: number, planes: readonly Plane[]): void;
  libcameraStop(session: Handle): void;
  libcameraTakeErrors(): string;
  mediaDeviceNodes(path: string): number[];
}

/** Loads the addon, and with it libcamera. Its error names the package that is missing. */
export const calls = (): Calls => libcameraAddon<Calls>();

/** The first error that libcamera has logged since the last call, without its time and place. */
export function loggedError(): string | undefined {
  return / ERROR \S+ \S+ (.+)/.exec(calls().libcameraTakeErrors())?.[1]?.trim();
}
