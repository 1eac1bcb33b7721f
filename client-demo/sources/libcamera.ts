import { LibcameraDevice } from 'wlalloc/libcamera';
import { CameraSource } from './camera.js';
import type { Source, SourceOptions } from './source.js';

/** `name` is `libcamera` for its first camera, or `libcamera:ID`. */
export function openLibcamera(name: string, options: SourceOptions): Source {
  const device = LibcameraDevice.open(/^libcamera:(.*)$/s.exec(name)?.[1]);
  return new CameraSource(`libcamera:${device.id}`, options, device);
}
