/// <reference types="node" preserve="true" />
export * from '../wayland/index.js';
