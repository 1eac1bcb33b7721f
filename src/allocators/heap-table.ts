/** A heap cannot be asked what its memory is like, so this is what is known by name. */
import { readFileSync } from 'node:fs';
import type { AllocatorSettings } from '../config/config.js';
import { RANK } from './rank.js';

const SYSTEM = { rank: RANK.systemHeap };
const CMA = { rank: RANK.contiguousHeap, contiguous: true };
const UNCACHED = { rank: RANK.uncachedHeap, uncached: true };
const UNCACHED_CMA = { ...CMA, rank: RANK.uncachedContiguousHeap, uncached: true };

/** The kernel's default CMA area, by its present name and those it had before Linux 6.17. */
const DEFAULT_CMA = ['default_cma_region', 'reserved', 'linux,cma', 'default-pool'];

const HEAPS = new Map<string, AllocatorSettings>([
  // Linux, Documentation/userspace-api/dma-buf-heaps.rst.
  ['system', SYSTEM],
  ...DEFAULT_CMA.map((name) => [name, CMA] as const),
  // The Android common kernel, drivers/dma-buf/heaps/system_heap.c.
  ['system-uncached', UNCACHED],
  // Rockchip's kernel, as its MPP and RGA libraries use it.
  ['system-dma32', { rank: RANK.dma32Heap, addressBits: 32 }],
  ['system-uncached-dma32', { ...UNCACHED, rank: RANK.uncachedHeap - 5, addressBits: 32 }],
  ['cma', CMA],
  ['cma-uncached', UNCACHED_CMA],
  // NXP's i.MX kernel, as libimxdmabuffer and the G2D library use it.
  ['linux,cma-uncached', UNCACHED_CMA],
  // Qualcomm's kernel, where it takes the place of `system`.
  ['qcom,system', SYSTEM],
]);

/** The heaps of ordinary memory, which the kernel clears. udev/70-wlalloc.rules names the same. */
export const ORDINARY_HEAPS: readonly string[] = [...HEAPS.keys()];

/** The properties of the heap with this name, or nothing when it is unknown. */
export function knownHeap(name: string): AllocatorSettings | undefined {
  const domain = protectionDomain(name);
  if (domain !== undefined) return { rank: RANK.unknownHeap, protected: domain };
  const maxBytes = DEFAULT_CMA.includes(name) ? totalCma() : undefined;
  return maxBytes ? { ...CMA, maxBytes } : HEAPS.get(name);
}

function protectionDomain(name: string): string | undefined {
  // Linux, drivers/tee/tee_heap.c: `protected,secure-video`, `protected,trusted-ui` and others.
  const named = /^protected,(.+)/.exec(name)?.[1];
  // MediaTek's `restricted_mtk_cma` and its like do not say whose secrets they keep, so each is a
  // domain of its own.
  return named ?? (/^restricted|secure/.test(name) ? name : undefined);
}

/** All CMA areas together, so no one of them is larger. */
function totalCma(): number | undefined {
  try {
    const kilobytes = /^CmaTotal:\s*(\d+) kB/m.exec(readFileSync('/proc/meminfo', 'latin1'))?.[1];
    return Number(kilobytes ?? 0) * 1024;
  } catch {
    return undefined;
  }
}
