import type { AllocatorProperties, Constraints, Participant } from './model.js';

/** Whether a party reads with the CPU whichever of its sets is chosen. */
export function hasCpuReader(participants: readonly Participant[]): boolean {
  return participants.some(({ usage }) => usage?.includes('cpu-read'));
}

/**
 * 1 if the CPU would read memory that is slow to read, else 0. Every load from such a mapping goes to
 * memory, with no cache line to serve the next, so this counts before the allocator's rank.
 */
export function slowReads(
  allocator: AllocatorProperties,
  cpuReader: boolean,
  needs: Pick<Constraints, 'cpuReads'>,
): number {
  return allocator.uncached && (cpuReader || needs.cpuReads) ? 1 : 0;
}
