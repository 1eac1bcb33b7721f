/**
 * No dump says which allocators a board has. So an answer assumes one of each kind that a party
 * asks for, and says what the chosen one must be.
 */
import type { Agreement, AllocatorProperties, Participant } from '../negotiation/index.js';
import { constraintsIn } from './source.js';

export function assumedAllocators(participants: readonly Participant[]): AllocatorProperties[] {
  const needs = participants.flatMap(constraintsIn);
  const placed = {
    contiguous: true,
    addressBits: needs.reduce((least, { addressBits = 64 }) => Math.min(least, addressBits), 64),
    addressAlign: needs.reduce((most, { addressAlign = 0 }) => Math.max(most, addressAlign), 4096),
  };
  const named = new Set(needs.flatMap(({ allocators }) => allocators ?? []));
  const kinds: AllocatorProperties[] = [
    { name: 'system', rank: 30 },
    { name: 'contiguous', rank: 20, ...placed },
    // Alone, a display would answer with a tiled layout that nothing is there to fill.
    ...(participants.length > 1 ? [{ name: 'gbm', modifiers: 'any', ...placed } as const] : []),
  ];
  const others = [...named]
    .filter((name) => !kinds.some((kind) => kind.name === name))
    .map((name) => (name === 'memfd' ? { name, dmabuf: false } : { name, rank: 10, ...placed }));
  return [...kinds, ...others];
}

/** What the allocator of an agreement stands for. */
export function memoryNeeded({ allocator, constraints }: Agreement): string {
  const { contiguous, addressBits = 64 } = constraints;
  const kinds = new Map([
    ['system', 'a dma-buf of any kind, such as one from the system heap'],
    [
      'contiguous',
      `a ${contiguous ? 'physically contiguous ' : ''}dma-buf, such as one from a CMA heap`,
    ],
    ['gbm', "the GPU's own, from GBM"],
    ['drm-dumb', "the display's own dumb buffers, since it imports no others"],
    ['memfd', 'a memfd, sent through wl_shm'],
  ]);
  const kind = kinds.get(allocator) ?? `that of ${allocator}`;
  return addressBits < 64 ? `${kind}, within ${addressBits} address bits` : kind;
}
