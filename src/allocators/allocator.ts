import type { SharedBuffer } from '../buffers/buffer.js';
import type { Agreement, AllocatorProperties } from '../negotiation/index.js';
import { callback, checkObject, checkText, refuse } from '../negotiation/input/arguments.js';
import { check } from '../negotiation/input/shape.js';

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

/** The rest of its properties is checked in each negotiation. */
export function checkAllocator(allocator: Allocator, argument: string): void {
  checkObject(allocator, argument, '{ properties, allocate }');
  checkObject(allocator.properties, `${argument}.properties`, "{ name: 'mine' }");
  checkText(allocator.properties.name, `${argument}.properties.name`);
  check(callback, Reflect.get(allocator, 'allocate'), `${argument}.allocate`);
}

/** Only the list itself is looked at, since it may be one that can be walked only once. */
export function checkAllocators(allocators: Iterable<Allocator>, argument: string): void {
  if (typeof allocators !== 'object' || !allocators?.[Symbol.iterator]) {
    refuse(argument, 'a list of allocators, or what Allocators.open() returns', allocators);
  }
  if (!Array.isArray(allocators)) return;
  for (const [index, one] of allocators.entries()) checkAllocator(one, `${argument}[${index}]`);
}
