/// <reference types="node" preserve="true" />
export type { Allocator } from '../allocators/allocator.js';
export { Allocators } from '../allocators/allocators.js';
export { agreedLayout } from '../allocators/backing.js';
export type { DiscoveryOptions, UnusableAllocator } from '../allocators/discover.js';
export type { DisplayCard } from '../allocators/display.js';
export { type LoadedFile, type LoadFileOptions, loadFile } from '../buffers/load-file.js';
export { allocate, type NoPool, type Pool } from '../collection/pool.js';
export type { AllocatorSettings, Config, Quota, Quotas } from '../config/config.js';
export { loadConfig } from '../config/file.js';
export { createSealedMemfd } from '../sys/memfd.js';
