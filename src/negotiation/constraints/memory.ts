/** Constraints on the memory, which the allocator must meet. */
import { listed } from '../words.js';
import { exact, largest, PAGE, segmentsOf } from './checks.js';
import {
  amount,
  type Declarations,
  flag,
  name,
  names,
  numberFrom,
  positive,
} from './declaration.js';
import { anyTrue, commonNames, equal, least, leastUpTo, multiple } from './merges.js';

const domain = (name?: string) => (name === undefined ? 'unprotected' : `protected as ${name}`);

export const MEMORY = {
  protected: {
    record: 87,
    type: name,
    merge: equal,
    meaning: 'A protection domain.',
    words: (c) =>
      c.protected === undefined ? 'unprotected memory' : `memory ${domain(c.protected)}`,
    check: {
      real: {
        broken: (p) => p.needs.protected !== p.geometry.protected,
        fact: (p) => `the buffers are ${domain(p.geometry.protected)}`,
      },
      allocator: {
        broken: (p, from) => p.needs.protected !== from.protected,
        fact: (_, from) => `${from.name} is ${domain(from.protected)}`,
        property: (from) => from.protected ?? false,
      },
    },
  },
  allocators: {
    record: 86,
    type: names,
    merge: commonNames,
    meaning: 'The only allocators that this party can import from.',
    words: (c) => `memory from ${listed(c.allocators ?? [])}`,
    check: {
      any: {
        broken: (p) => p.needs.allocators?.length === 0,
        fact: () => 'that leaves no allocator',
      },
      allocator: {
        broken: (p, from) => p.needs.allocators?.includes(from.name) === false,
        fact: (_, from) => `${from.name} is not among them`,
        property: (from) => from.name,
      },
    },
  },
  dmabuf: {
    record: 79,
    type: flag,
    merge: anyTrue,
    meaning: 'The memory must be a dma-buf.',
    words: () => 'a dma-buf',
    check: {
      allocator: {
        broken: (p, from) => p.needs.dmabuf && from.dmabuf === false,
        fact: (_, from) => `${from.name} does not make dma-bufs`,
        property: () => false,
      },
    },
  },
  contiguous: {
    record: 80,
    type: flag,
    merge: anyTrue,
    meaning: 'The memory must be physically contiguous.',
    words: () => 'contiguous memory',
    check: {
      allocator: {
        broken: (p, from) => p.needs.contiguous && !from.contiguous,
        fact: (_, from) => `${from.name} is not contiguous`,
        property: () => false,
      },
    },
  },
  cpuReads: {
    record: 92,
    since: 2,
    hint: true,
    type: flag,
    merge: anyTrue,
    meaning: 'The party reads with the CPU, so uncached memory is a last resort.',
    words: () => 'memory that the CPU reads quickly, if there is any',
    check: { ranks: true },
  },
  addressBits: {
    record: 81,
    type: numberFrom(1, 64),
    merge: leastUpTo(64),
    meaning: 'A limit on physical addresses.',
    words: (c) => `memory within ${c.addressBits} address bits`,
    check: {
      allocator: {
        broken: (p, from) => (from.addressBits ?? 64) > p.needs.addressBits,
        fact: (_, from) => `${from.name} uses ${from.addressBits ?? 64}-bit addresses`,
        property: (from) => from.addressBits ?? 64,
      },
    },
  },
  addressAlign: {
    record: 82,
    type: positive,
    merge: multiple,
    meaning: "Must divide the allocator's.",
    words: (c) => `an address that is a multiple of ${c.addressAlign}`,
    check: {
      allocator: {
        broken: (p, from) => (from.addressAlign ?? PAGE) % p.needs.addressAlign !== 0,
        fact: (_, from) => `${from.name} aligns to ${from.addressAlign ?? PAGE}`,
        property: (from) => from.addressAlign ?? PAGE,
      },
    },
  },
  maxSegments: {
    record: 83,
    type: amount,
    merge: least,
    meaning: 'Scatter-list entries for one fd.',
    words: (c) => `at most ${c.maxSegments} ${c.maxSegments === 1 ? 'segment' : 'segments'}`,
    check: {
      allocator: {
        shrink: 'both',
        broken: (p, from) =>
          p.needs.maxSegments !== least.none && segmentsOf(p, from) > p.needs.maxSegments,
        fact: (p, from) =>
          `${exact(largest(p))} bytes of ${p.format.name} from ${from.name} can be in ${exact(segmentsOf(p, from))} segments`,
      },
    },
  },
  maxSegmentSize: {
    record: 84,
    type: positive,
    merge: least,
    meaning: 'Bytes in one scatter-list entry.',
    words: (c) => `segments of at most ${c.maxSegmentSize} bytes`,
    check: { partOf: 'maxSegments' },
  },
  segmentBoundary: {
    record: 85,
    type: positive,
    merge: least,
    meaning: 'No scatter-list entry crosses a multiple of this address.',
    words: (c) => `segments that cross no ${c.segmentBoundary}-byte boundary`,
    check: { partOf: 'maxSegments' },
  },
} satisfies Partial<Declarations>;
