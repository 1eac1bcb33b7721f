import { expect, test } from 'vitest';
import { type Agreement, negotiate, type Participant, type Scenario } from 'wlalloc';
import { isBetter } from '../../src/collection/migration.js';

const request = { width: 64, height: 64, formats: ['NV12'] };
const allocators = [
  { name: 'dumb', rank: 50, uncached: true },
  { name: 'memfd', rank: -10, dmabuf: false },
];
const PLANE = { constraints: { dmabuf: true } };
const COMPOSITION = { copies: 1, constraints: { cpuReads: true } };
const WRITER: Participant = { name: 'writer', usage: ['cpu-write'], sets: [{}] };
const READER: Participant = { name: 'reader', usage: ['cpu-read'], sets: [{}] };

const display = (...sets: Participant['sets']): Participant => ({ name: 'display', sets });
const scenarioOf = (...participants: Participant[]): Scenario => ({
  request,
  participants,
  allocators,
});

test.each([
  ['a writer alone', [WRITER], 'dumb'],
  ['a reader', [WRITER, READER], 'memfd'],
  ['a reader, and a party that needs a dma-buf', [READER, display(PLANE)], 'dumb'],
  ['a reader, where other memory would cost a copy', [READER, display(PLANE, COMPOSITION)], 'dumb'],
  ['a software compositor with a plane', [WRITER, display(PLANE, COMPOSITION)], 'dumb'],
  ['a software compositor with none', [WRITER, display(COMPOSITION)], 'memfd'],
  ['a GPU compositor with none', [WRITER, display({ copies: 1 })], 'dumb'],
])('the memory for %s', (_, participants, allocator) => {
  expect(negotiate(scenarioOf(...participants))).toMatchObject({ ok: true, allocator });
});

test('a stream that is now composited gains by leaving uncached memory, whatever its rank', () => {
  const scenario = scenarioOf(WRITER, display(COMPOSITION));
  const from = (allocator: string) =>
    negotiate({ ...scenario, request: { ...request, allocator } }) as Agreement;
  expect(isBetter(scenario, from('memfd'), from('dumb'))).toBe(true);
  expect(isBetter(scenario, from('dumb'), from('memfd'))).toBe(false);
});
