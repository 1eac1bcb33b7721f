import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { knownHeap, ORDINARY_HEAPS } from '../../src/allocators/heap-table.js';
import { RANK } from '../../src/allocators/rank.js';
import { ROOT } from '../support/paths.js';

test.each(['default_cma_region', 'reserved', 'linux,cma', 'default-pool', 'linux,cma-uncached'])(
  '%s is contiguous, and ranks below a memfd',
  (name) => {
    expect(knownHeap(name)?.contiguous).toBe(true);
    expect(knownHeap(name)?.rank).toBeLessThan(RANK.memfd);
  },
);

test.each([
  ['protected,secure-video', 'secure-video'],
  ['protected,trusted-ui', 'trusted-ui'],
  ['restricted_mtk_cma', 'restricted_mtk_cma'],
  ['qcom,secure-pixel', 'qcom,secure-pixel'],
  ['system', undefined],
])('%s has the protection domain %s', (name, domain) => {
  expect(knownHeap(name)?.protected).toBe(domain);
});

test.each(['cma@60000000', 'system2', 'vidbuf_cached', 'constructor'])('%s is unknown', (name) => {
  expect(knownHeap(name)).toBeUndefined();
});

test('the udev rules open the heaps of ordinary memory, and no others', () => {
  const rules = readFileSync(`${ROOT}udev/70-wlalloc.rules`, 'utf8');
  const lines = [...rules.matchAll(/^SUBSYSTEM=="dma_heap", (?:KERNEL=="(.*?)")?/gm)];
  const names = lines.flatMap(([, pattern = '*']) => pattern.split('|'));
  expect(names.sort()).toEqual([...ORDINARY_HEAPS].sort());
});
