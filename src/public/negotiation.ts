/// <reference types="node" preserve="true" />
export * from '../negotiation/index.js';
