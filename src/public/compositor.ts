/// <reference types="node" preserve="true" />

export type { AccessPolicy, Grant } from '../collection/policy.js';
export type { DmabufFeedback, DmabufTranche } from '../compositor/dmabuf/feedback.js';
export type { DmabufFormats } from '../compositor/dmabuf/formats.js';
export { DmabufGlobal, type DmabufGlobalOptions } from '../compositor/dmabuf/global.js';
export type { DmabufAttributes } from '../compositor/dmabuf/params.js';
export { AllocatorGlobal, type AllocatorGlobalOptions } from '../compositor/global.js';
export { SecurityContextGlobal } from '../compositor/security-context.js';
export type { SurfaceStatus } from '../compositor/status/status.js';
export { isSharedMemory } from '../sys/memfd.js';
