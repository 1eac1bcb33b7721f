/// <reference types="node" preserve="true" />

export { LibcameraDevice, type LibcameraOptions } from '../devices/libcamera/device.js';
export { type LibcameraCamera, listLibcameraCameras } from '../devices/libcamera/list.js';
