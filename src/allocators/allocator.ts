import type { SharedBuffer } from '../buffers/buffer.js';
import type { Agreement, AllocatorProperties } from '../negotiation/index.js';

/** A source of memory. */
export interface Allocator extends Partial<Disposable> {
  readonly properties: AllocatorProperties;
  /**
   * Makes one zeroed buffer, as near to `wanted` as the device allows, without blocking the event
   * loop. The buffer's layout must be the real one: it is checked against every party. Rejects with
   * the reason when it cannot, and the next candidate is tried.
   */
  allocate(wanted: Agreement): Promise<SharedBuffer>;
}
