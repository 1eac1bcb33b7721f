/// <reference types="node" preserve="true" />
export {
  Client,
  type CollectionOptions,
  type ConnectOptions,
  type SwapchainOptions,
} from '../client/client.js';
export type { Collection, MemberOptions } from '../client/collection.js';
export type { Via } from '../client/discovery.js';
export { AllocationError } from '../client/errors.js';
export type { Generation } from '../client/generation.js';
export type { Presentation } from '../client/presenter.js';
export type { Frame, Swapchain } from '../client/swapchain.js';
export type { Window, WindowOptions } from '../client/window.js';
export type { Terms } from '../collection/terms.js';
