// A 32-bit process has 64-bit file offsets too. The files here are sparse, and cost a page or two.
import { kMaxLength } from 'node:buffer';
import { readSync, writeSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Mapping } from '../../src/sys/mapping.js';
import { createSealedMemfd } from '../../src/sys/memfd.js';
import { loadRange, readRows } from '../../src/sys/read.js';

const SIZE = 2 ** 33;
const PLACES = [2 ** 31, 2 ** 32, 2 ** 32 + 2 ** 16];
/** qemu-arm 7.2 itself cuts the offset of a mapping to 32 bits. */
const MAPPED = process.env.WLALLOC_QEMU?.startsWith('qemu-arm ') ? [2 ** 31] : PLACES;

function markedFile(position: number) {
  const file = createSealedMemfd('large', SIZE);
  writeSync(file.raw, 'near', position % 2 ** 31);
  writeSync(file.raw, 'far!', position);
  return file;
}

test.each(PLACES)('readRows reads at %d', async (position) => {
  using file = markedFile(position);
  for (const method of ['file', 'bounce'] as const) {
    const bytes = Buffer.alloc(4);
    await readRows(file, [{ bytes, stride: 4, rowBytes: 4, rows: 1 }], 0, { position, method });
    expect(String(bytes)).toBe('far!');
  }
});

test.each(MAPPED)('loadRange loads at %d', async (position) => {
  using file = markedFile(position);
  using memory = createSealedMemfd('loaded', SIZE);
  await loadRange(file, memory, position, 4);
  const bytes = Buffer.alloc(4);
  readSync(memory.raw, bytes, 0, 4, position);
  expect(String(bytes)).toBe('far!');
});

test.each(MAPPED)('a mapping starts at %d', (position) => {
  using file = markedFile(position);
  using mapping = new Mapping(file, 4, 'read', position);
  expect(String(Buffer.from(mapping.bytes))).toBe('far!');
});

test('a mapping that no typed array can hold is refused, and is not cut short', () => {
  using file = createSealedMemfd('large', SIZE);
  for (const size of [kMaxLength + 1, kMaxLength + 2 ** 32 + 5]) {
    expect(() => new Mapping(file, size, 'read')).toThrow(`Node maps at most ${kMaxLength} bytes`);
  }
});
