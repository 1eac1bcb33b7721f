/** The calls of native/core/v4l2*.cc, and the constants of linux/videodev2.h that go with them. */
import { coreAddon } from '../../sys/addon.js';
import type { FrameSize, FrameSizeRange } from './description.js';

export const CAP = {
  capture: 0x1,
  output: 0x2,
  captureMplane: 0x1000,
  outputMplane: 0x2000,
  m2mMplane: 0x4000,
  m2m: 0x8000,
  metadata: 0x0080_0000 | 0x0800_0000,
  streaming: 0x0400_0000,
  mediaController: 0x2000_0000,
} as const;

export const TYPE = { capture: 1, output: 2, captureMplane: 9, outputMplane: 10 } as const;
export const MEMORY = { mmap: 1, dmabuf: 4 } as const;
export const QUEUE_CAP = { orphans: 0x10, removesBuffers: 0x100 } as const;
export const MIN_BUFFERS_CONTROL = { capture: 0x0098_0927, output: 0x0098_0928 } as const;
export const FORMAT_COMPRESSED = 0x1;
export const BUFFER_DAMAGED = 0x40;
export const SELECTION = { crop: 0, compose: 0x100 } as const;

export type Memory = (typeof MEMORY)[keyof typeof MEMORY];

/** A `v4l2_pix_format` or `v4l2_pix_format_mplane`. It has one of `planes` for each fd. */
export interface Picture extends FrameSize {
  readonly fourcc: number;
  readonly field: number;
  readonly colorspace: number;
  readonly transfer: number;
  readonly encoding: number;
  readonly quantization: number;
  readonly planes: readonly { readonly stride: number; readonly size: number }[];
}

/** A `v4l2_buffer`. */
export interface Slot {
  readonly index: number;
  readonly flags: number;
  readonly sequence: number;
  readonly timestamp: bigint;
  readonly planes: readonly {
    readonly length: number;
    /** With `dataOffset`. */
    readonly bytesUsed: number;
    readonly mapOffset: number;
    readonly dataOffset: number;
  }[];
}

interface Grant {
  readonly count: number;
  readonly capabilities: number;
}

/** A `v4l2_input`. */
export interface Input {
  readonly index: number;
  readonly name: string;
  readonly status: number;
  readonly capabilities: number;
}

/** A `v4l2_dv_timings`. The totals include the blanking. */
export interface Timings extends FrameSize {
  readonly interlaced: number;
  readonly flags: number;
  readonly pixelClock: number;
  readonly totalWidth: number;
  readonly totalHeight: number;
  readonly raw: Uint8Array;
}

export interface Fraction {
  readonly numerator: number;
  readonly denominator: number;
}

type OnQueue<Rest extends unknown[], Value> = (fd: number, type: number, ...rest: Rest) => Value;
type Creation = [memory: Memory, count: number, picture: Picture];

/** A call that returns `undefined` does so when the driver has no such thing, or no more. */
export const ioctls = coreAddon<{
  v4l2QueryCapabilities(fd: number): {
    driver: string;
    card: string;
    bus: string;
    capabilities: number;
  };
  v4l2EnumFormat: OnQueue<
    [index: number],
    { fourcc: number; flags: number; name: string } | undefined
  >;
  v4l2EnumSize(fd: number, fourcc: number, index: number): FrameSize | FrameSizeRange | undefined;
  v4l2GetControl(fd: number, id: number): number | undefined;
  v4l2GetFormat: OnQueue<[], Picture | undefined>;
  v4l2TryFormat: OnQueue<[Picture], Picture>;
  v4l2SetFormat: OnQueue<[Picture], Picture>;
  v4l2SetFormatInBackground: OnQueue<[Picture], Promise<Picture>>;
  v4l2SetCompose(fd: number, width: number, height: number): void;
  v4l2GetSelection(fd: number, target: number): FrameSize & { x: number; y: number };
  v4l2GetPixelAspect: OnQueue<[], Fraction>;
  v4l2EnumInput(fd: number, index: number): Input | undefined;
  v4l2GetInput(fd: number): number | undefined;
  v4l2SetInput(fd: number, index: number): void;
  v4l2QueryTimings(fd: number): Timings | undefined;
  v4l2GetTimings(fd: number): Timings | undefined;
  v4l2SetTimings(fd: number, raw: Uint8Array): void;
  v4l2Subscribe(fd: number, type: number, id: number): boolean;
  v4l2DequeueEvent(fd: number): number | undefined;
  v4l2EnumInterval(
    fd: number,
    fourcc: number,
    size: FrameSize,
    index: number,
  ): { least: Fraction; most: Fraction } | undefined;
  v4l2GetInterval: OnQueue<[], Fraction | undefined>;
  v4l2SetInterval: OnQueue<[Fraction], Fraction | undefined>;
  v4l2RequestBuffers: OnQueue<[Memory, count: number], Grant>;
  v4l2RequestBuffersInBackground: OnQueue<[Memory, count: number], Promise<Grant>>;
  v4l2CreateBuffers: OnQueue<Creation, Grant & { index: number }>;
  v4l2CreateBuffersInBackground: OnQueue<Creation, Promise<Grant>>;
  v4l2RemoveBuffer: OnQueue<[index: number], void>;
  v4l2QueryBuffer: OnQueue<[Memory, index: number], Slot>;
  v4l2PrepareBuffer: OnQueue<[Memory, index: number, fds: number[]], Slot>;
  v4l2QueueBuffer: OnQueue<[Memory, index: number, fds: number[]], Slot>;
  v4l2DequeueBuffer: OnQueue<[Memory], Slot | undefined>;
  v4l2ExportBuffer: OnQueue<[index: number, plane: number], number>;
  v4l2StreamOn: OnQueue<[], void>;
  v4l2StreamOff: OnQueue<[], void>;
}>();
