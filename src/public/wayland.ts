/// <reference types="node" preserve="true" />

export type { Closable } from '../sys/closable.js';
export * from '../wayland/index.js';
