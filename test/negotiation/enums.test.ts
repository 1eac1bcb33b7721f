import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { CONSTRAINTS } from '../../src/negotiation/constraints/table.js';
import { encodeConflict } from '../../src/negotiation/encoding/conflict.js';
import { Reader } from '../../src/negotiation/encoding/records.js';
import { encodeSets } from '../../src/negotiation/encoding/sets.js';
import * as values from '../../src/negotiation/encoding/values.js';
import * as words from '../../src/negotiation/words.js';
import * as xml from '../../src/wayland/generated/wlalloc-v1.js';

const camel = (word) => word.replace(/-(.)/g, (_, letter) => letter.toUpperCase());
const bits = (names) => Object.fromEntries(names.map((name, bit) => [camel(name), 1 << bit]));

function recordsIn(bytes: Uint8Array): number[] {
  const [reader, names] = [new Reader(bytes), [] as number[]];
  while (reader.next()) names.push(reader.name);
  return names;
}

/** The one record that `more` adds to the encoding of `base`. */
function added(encode, base, more): number {
  const before = recordsIn(encode(base));
  const names = recordsIn(encode({ ...base, ...more })).filter((name) => !before.includes(name));
  expect(names).toHaveLength(1);
  return names[0]!;
}

test('the enum of records is what the encoders write', () => {
  const vendor = { vendor: 1, name: 1, data: '' };
  const size = { width: 1, height: 1 };
  const bare = { field: 'f', message: 'm', participants: [], values: [] };
  const request = (more) => added(values.encodeRequest, size, more);
  const usage = (more, base = {}) => added(values.encodeUsage, base, more);
  const set = (more) => added((one) => encodeSets([one]), {}, more);
  const allocator = (more) => added(values.encodeAllocator, { name: 'a' }, more);
  const conflict = (more) => added(encodeConflict, bare, more);
  const [width, height] = recordsIn(values.encodeRequest(size));
  const [field, message] = recordsIn(encodeConflict(bare));

  expect(xml.WlallocV1Record).toEqual({
    width,
    height,
    formats: request({ formats: ['NV12'] }),
    maxCopies: request({ maxCopies: 1 }),
    allocator: request({ allocator: 'a' }),
    kinds: usage({ usage: ['render'] }),
    rotations: usage({ usage: [{ kind: 'display', rotations: [90] }] }, { usage: ['display'] }),
    vendorUsage: usage({ usage: [vendor] }),
    ...Object.fromEntries(
      ['held', 'slack', 'min', 'max'].map((key) => [key, usage({ buffers: { [key]: 1 } })]),
    ),
    device: usage({ device: 'd' }),
    unable: usage({ unable: 'u' }),
    set: recordsIn(encodeSets([{}]))[0],
    setFormats: set({ formats: ['NV12'] }),
    modifiers: set({ modifiers: [1n] }),
    anyModifier: set({ modifiers: 'any' }),
    capability: set({ capabilities: [vendor] }),
    name: recordsIn(values.encodeAllocator({ name: 'a' }))[0],
    rank: allocator({ rank: 1 }),
    maxBytes: allocator({ maxBytes: 1 }),
    uncached: allocator({ uncached: true }),
    ...Object.fromEntries(Object.entries(CONSTRAINTS).map(([key, { record }]) => [key, record])),
    field,
    participant: conflict({ participants: ['p'] }),
    value: conflict({ values: [{ party: 'p', field: 'f', value: 1 }] }),
    message,
  });
});

test('the tables in the prose number the records as the enum does', () => {
  const text = readFileSync(new URL('../../protocol/wlalloc-v1.xml', import.meta.url), 'utf8');
  const rows = [
    ...text.matchAll(
      /^ {8}([ \d]\d) (vendor usage|[a-z]\w+) +(?:each|one|\S+(?: {2}|\.{3})|number|flag)/gm,
    ),
  ];
  const renamed = { 18: 'vendorUsage', 33: 'setFormats' };
  const named = rows.map(([, number, name]) => [renamed[Number(number)] ?? name, Number(number)]);
  expect(Object.fromEntries(named)).toEqual(xml.WlallocV1Record);
});

test('the masks and choices follow the order of the words', () => {
  expect(xml.WlallocV1Usage).toEqual(bits(words.USAGES));
  expect(xml.WlallocV1Rotations).toEqual(
    bits(words.ROTATIONS.map((by) => (by ? `by${by}` : 'none'))),
  );
  expect(xml.WlallocV1ColorEncodings).toEqual(bits(words.COLOR_ENCODINGS));
  expect(xml.WlallocV1ColorRanges).toEqual(bits(words.COLOR_RANGES));
  expect(Object.entries(xml.WlallocV1Planes)).toEqual(
    words.PLANE_MODES.map((mode, at) => [mode, at]),
  );
});

test('the framing and the types of a value are what the encoders write', () => {
  const marked = Buffer.from(encodeSets([{ constraints: { independentStrides: true } }]));
  expect(xml.WlallocV1Encoding).toEqual({
    version: marked.readUInt32LE(0),
    mustUnderstand: marked.readUInt16LE(marked.length - 6) - 1,
  });

  const typeOf = (value) => {
    const only = [{ party: '', field: '', value }];
    const reader = new Reader(
      encodeConflict({ field: '', message: '', participants: [], values: only }),
    );
    while (reader.next() && reader.name !== xml.WlallocV1Record.value);
    return [reader.text(), reader.text(), reader.word()].at(-1);
  };
  expect(xml.WlallocV1ValueType).toEqual({
    number: typeOf(7),
    flag: typeOf(true),
    string: typeOf(''),
  });
});
