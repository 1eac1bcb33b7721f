/// <reference types="node" preserve="true" />

export { type BufferPlane, type Pixels, SharedBuffer } from '../buffers/buffer.js';
export { InputFile, type ReadOptions } from '../buffers/input-file.js';
export { type BlitOptions, blit } from '../buffers/pixels/blit.js';
export { type Color, fill } from '../buffers/pixels/fill.js';
export { BLIT_FORMATS, createPixels } from '../buffers/pixels/image.js';
export type { Rect } from '../buffers/pixels/rect.js';
export { CompositorDevice } from '../devices/compositor/compositor.js';
export { cpu } from '../devices/cpu.js';
export type { Device, DeviceSupport, Party } from '../devices/device.js';
export type { DisplayDescription, DisplayPlane } from '../devices/kms/description.js';
export { KmsDevice } from '../devices/kms/device.js';
export type { PageFlip } from '../devices/kms/flips.js';
export type { ModeOptions } from '../devices/kms/modes.js';
export { type DisplayNode, listDisplayNodes } from '../devices/kms/nodes.js';
export { type DisplayOptions, displayParticipant } from '../devices/kms/participant.js';
export type { KmsLayer, KmsScreen } from '../devices/kms/screen.js';
export { KmsSession } from '../devices/kms/session.js';
export type { CapturedFrame, CaptureOptions, CaptureStream } from '../devices/v4l2/capture.js';
export type {
  CameraDescription,
  CameraFormat,
  CameraLayout,
  FrameSize,
  FrameSizeRange,
} from '../devices/v4l2/description.js';
export { V4l2Device, type V4l2Options } from '../devices/v4l2/device.js';
export { listVideoNodes, type VideoNode } from '../devices/v4l2/nodes.js';
export { readDisplayDump } from '../dumps/read.js';
export type { CpuAccess } from '../sys/dmabuf.js';
