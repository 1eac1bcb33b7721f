import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import {
  decodeSets,
  decodeUsage,
  encodeSets,
  encodeUsage,
  InputError,
  LINEAR,
  negotiate,
  parseScenario,
  stringifyScenario,
} from 'wlalloc';
import { decodeRequest, encodeMerged } from '../../src/negotiation/encoding/index.js';
import * as limits from '../../src/negotiation/limits.js';
import { CODECS, GOLDEN } from './codecs.js';
import { answer, scenarioOf } from './scenarios.js';

const MUST_UNDERSTAND = 2 ** 31;
const record = (name: number, ...payload: number[]) => [
  0,
  name + payload.length * 65_536,
  ...payload,
];
const encoded = (...records: number[][]) =>
  new Uint8Array(Uint32Array.from([1, ...records.flat()]).buffer);
const SET = record(32, 0);
const unknown = (mark = 0) => [0x1002, 71 + 65_536 + mark, 0xdead];

test.each(GOLDEN)('golden bytes of a $kind', ({ kind, value, hex }) => {
  expect(Buffer.from(CODECS[kind]!.encode(value)).toString('hex')).toBe(hex);
  expect(CODECS[kind]!.decode(Buffer.from(hex, 'hex'))).toEqual(value);
});

test('the XML gives the same numbers and limits as the code', () => {
  const xml = readFileSync(new URL('../../protocol/wlalloc-v1.xml', import.meta.url), 'utf8');
  const rows = [...xml.matchAll(/^ +([678]\d) (\w+) +number/gm)];
  expect(rows).toHaveLength(19);
  for (const [, name, field] of rows) {
    expect(decodeSets(encoded(SET, record(Number(name), 8)))).toEqual([
      { constraints: { [field!]: 8 } },
    ]);
  }
  expect(xml.replace(/\s+/g, ' ')).toContain(
    `${limits.MAX_PARTICIPANTS_PER_COMMIT} participants in a commit and ${limits.MAX_PARTICIPANTS} in a collection; ${limits.MAX_SETS_BYTES} bytes in an encoded value and ${limits.MAX_SETS} sets`,
  );
});

test('values that mean the same give the same bytes', () => {
  const [one, two] = [1, 2].map((name) => ({ vendor: 1, name, data: 'ab' }));
  expect(
    encodeSets([
      {
        constraints: { maxRows: 9, strideAlign: 1, dmabuf: false, minSize: 4 },
        copies: 0,
        modifiers: [LINEAR],
        formats: ['yuyv', 'NV12', 'NV12'],
        capabilities: [two!, { ...one!, data: 'AB' }],
      },
    ]),
  ).toEqual(
    encodeSets([
      {
        formats: ['NV12', 'YUYV'],
        capabilities: [one!, two!],
        constraints: { minSize: 4, maxRows: 9 },
      },
    ]),
  );
  expect(encodeUsage({ usage: ['texture', { kind: 'display' }], buffers: { held: 0 } })).toEqual(
    encodeUsage({ usage: ['display', 'texture'] }),
  );
});

test('an unknown record is skipped', () => {
  expect(decodeSets(encoded(SET, unknown(), record(999), record(71, 64)))).toEqual([
    { constraints: { strideAlign: 64 } },
  ]);
});

test('an unknown must-understand record drops its set, and a saved scenario says so too', () => {
  const scenario = scenarioOf({
    gpu: [...decodeSets(encoded(SET, unknown(MUST_UNDERSTAND), record(32, 1)))],
  });
  const result = negotiate(scenario);
  expect(result).toMatchObject({
    copies: 1,
    conflicts: [{ field: 'notUnderstood', participants: ['gpu'] }],
  });
  expect(result.conflicts[0]?.message).toMatch(/must-understand record 0x1002:71.*dropped/);
  expect(negotiate(parseScenario(stringifyScenario(scenario)))).toEqual(result);
});

test('in a usage or a request it is a conflict, not an error', () => {
  const refused = { ok: false, conflicts: [{ field: 'notUnderstood' }] };
  expect(
    answer({ a: { ...decodeUsage(encoded(unknown(MUST_UNDERSTAND))), sets: [{}] } }),
  ).toMatchObject(refused);
  expect(
    answer({ a: {} }, decodeRequest(encoded(record(1, 8), record(2, 8), unknown(MUST_UNDERSTAND)))),
  ).toMatchObject(refused);
});

test('an unknown fourcc is passed over', () => {
  const request = decodeRequest(encoded(record(1, 8), record(2, 8), record(3, 0x5a5a5a5a)));
  expect(answer({ a: {} }, request)).toMatchObject({
    ok: false,
    conflicts: [{ field: 'formats' }],
  });
  expect(answer({ a: [...decodeSets(encoded(SET, record(33, 0x5a5a5a5a, 0x3231564e)))] }).ok).toBe(
    true,
  );
});

test.each<[RegExp, Uint8Array]>([
  [/0 encoded bytes/, new Uint8Array()],
  [/whole words/, encoded(SET).subarray(0, 13)],
  [/version 2/, Uint8Array.of(2, 0, 0, 0)],
  [/header is cut short/, encoded(SET, [0])],
  [/payload is cut short/, encoded(SET.slice(0, 2))],
  [/too short/, encoded(SET, record(87, 0xffff_ffff))],
  [/too short/, encoded(SET, record(34, 1))],
  [/too long/, encoded(SET, record(71, 1, 0, 0))],
  [/begin with a set/, encoded(record(71, 4))],
  [/strideAlign comes twice/, encoded(SET, record(71, 4), record(71, 4))],
  [/sets\[0\]\.constraints\.strideAlign/, encoded(SET, record(71, 0))],
  [/not UTF-8/, encoded(SET, record(87, 1, 0xff))],
  [/undefined bit/, encoded(SET, record(88, 8))],
  [/both a list/, encoded(SET, record(34), record(35, 1))],
  [/limit of 8192 sets/, encoded(...Array(limits.MAX_SETS + 1).fill(SET))],
  [/over the limit/, new Uint8Array(limits.MAX_SETS_BYTES + 4)],
])('bad bytes: %s', (message, bytes) => {
  expect(() => decodeSets(bytes)).toThrow(InputError);
  expect(() => decodeSets(bytes)).toThrow(message);
});

test('records that the first version lacks are must-understand in a set, and never from a server', () => {
  const constraints = { strideAlign: 128, minPlaneRows: [1088, 0, 0], independentStrides: true };
  const marked = ([vendor, header, ...payload]: number[]) => [
    vendor!,
    header! + MUST_UNDERSTAND,
    ...payload,
  ];
  const later = [record(90, 1088), record(91, 1)];
  const bytes = encodeSets([{ constraints }]);
  expect(bytes).toEqual(encoded(SET, record(71, 128), ...later.map(marked)));
  expect(decodeSets(bytes)).toEqual([{ constraints: { ...constraints, minPlaneRows: [1088] } }]);
  expect(encodeMerged({ constraints, capabilities: [] })).toEqual(
    encoded(record(71, 128), ...later),
  );
  expect(encodeSets([{ constraints: { minPlaneRows: [0], independentStrides: false } }])).toEqual(
    encoded(SET),
  );
});
