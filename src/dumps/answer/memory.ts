/**
 * Only `wlalloc devices --dump` says which allocators a board has. For any other dump an answer
 * assumes one of each kind that a party asks for, and says what the chosen one must be.
 */
import {
  type Agreement,
  type AllocatorProperties,
  LINEAR,
  type Participant,
} from '../../negotiation/index.js';
import { MAX_ALLOCATORS } from '../../negotiation/limits.js';
import { constraintsIn, type Source } from './source.js';

/** Only a V4L2 driver knows how large its tiled buffers are, so it makes them and exports them. */
const EXPORTED = 'v4l2-export';

/** The allocators of the display's machine, or without a display those of the camera's. */
export function knownAllocators(
  sources: readonly Source[],
): readonly AllocatorProperties[] | undefined {
  return (sources.find(({ kind }) => kind !== 'camera') ?? sources[0])?.allocators;
}

export function allocatorsFor(
  sources: readonly Source[],
  participants: readonly Participant[],
): AllocatorProperties[] {
  const needs = participants.flatMap(constraintsIn);
  const placed = {
    contiguous: true,
    addressBits: needs.reduce((least, { addressBits = 64 }) => Math.min(least, addressBits), 64),
    addressAlign: needs.reduce((most, { addressAlign = 0 }) => Math.max(most, addressAlign), 4096),
  };
  const tiled = participants
    .filter((_, index) => sources[index]?.kind === 'camera')
    .flatMap(({ sets }) =>
      sets.flatMap(({ modifiers = [] }) => (modifiers === 'any' ? [] : modifiers)),
    )
    .filter((modifier) => modifier !== LINEAR);
  const exported =
    tiled.length > 0
      ? [{ name: EXPORTED, rank: 5, modifiers: [...new Set(tiled)], ...placed }]
      : [];
  const known = knownAllocators(sources);
  if (known)
    return [...known.filter(({ name }) => name !== EXPORTED), ...exported].slice(0, MAX_ALLOCATORS);

  const named = new Set(needs.flatMap(({ allocators }) => allocators ?? []));
  const kinds: AllocatorProperties[] = [
    { name: 'system', rank: 30 },
    { name: 'contiguous', rank: 20, ...placed },
    ...exported,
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
  const placed = contiguous ? 'physically contiguous ' : '';
  const kinds = new Map([
    ['system', 'a dma-buf of any kind, such as one from the system heap'],
    ['contiguous', `a ${placed}dma-buf, such as one from a CMA heap`],
    [EXPORTED, `the video device's own ${placed}buffers, exported with VIDIOC_EXPBUF`],
    ['gbm', "the GPU's own, from GBM"],
    ['drm-dumb', "the display's own dumb buffers"],
    ['memfd', 'a memfd, sent through wl_shm'],
  ]);
  const kind = kinds.get(allocator) ?? `that of ${allocator}`;
  return addressBits < 64 ? `${kind}, within ${addressBits} address bits` : kind;
}
