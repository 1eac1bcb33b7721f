import { readFileSync } from 'node:fs';
import { Ajv2020 } from 'ajv/dist/2020.js';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import {
  INVALID,
  InputError,
  LINEAR,
  negotiate,
  parseScenario,
  stringifyScenario,
  verify,
} from 'wlalloc';
import { PATIENCE, runs, scenario } from './arbitraries.js';
import { alteredJson, unlessRefused } from './mutations.js';
import { planes, scenarioOf } from './scenarios.js';

const SCENARIO = scenarioOf({
  caméra: [{ formats: ['XRGB8888'], modifiers: [LINEAR, INVALID, 2n ** 64n - 1n] }],
});
const TEXT = stringifyScenario(SCENARIO);
const utf16 = (text: string) => Buffer.from(text, 'utf16le');

test.each<[string, string | Uint8Array]>([
  ['UTF-8 with a mark', Buffer.from(`\uFEFF${TEXT}`)],
  ['UTF-16LE with a mark', utf16(`\uFEFF${TEXT}`)],
  ['UTF-16BE with a mark', utf16(`\uFEFF${TEXT}`).swap16()],
  ['UTF-16LE', utf16(TEXT)],
  ['UTF-16BE', utf16(TEXT).swap16()],
  ['CRLF', TEXT.replaceAll('\n', '\r\n')],
  ['lower case', TEXT.replace(/"[A-Z\d]+"/g, (name) => name.toLowerCase())],
  ['codes', TEXT.replace('XRGB8888', 'xr24')],
  ['notes', TEXT.replace('{', '{"$schema": "x", "note": 1, "expect": {},')],
])('%s reads the same', (_, input) => {
  expect(parseScenario(input)).toEqual(SCENARIO);
});

const withSet = (set: string) =>
  `{"request":{"width":8,"height":8},"participants":[{"name":"a","sets":[{},${set}]}]}`;

test.each<[string | Uint8Array, string | RegExp]>([
  [
    withSet('{"constraints":{"stride_align":4}}'),
    'participants[0].sets[1].constraints.stride_align: unknown key; did you mean "strideAlign"?',
  ],
  [
    withSet('{"constraints":{"sizeAlign":0}}'),
    'participants[0].sets[1].constraints.sizeAlign: expected a whole number from 1',
  ],
  [withSet('{"copies":-1}'), 'sets[1].copies: expected'],
  [withSet('{"modifiers":[72057594037927937]}'), 'a number cannot hold a 64-bit modifier'],
  [withSet('{"modifiers":["0x10000000000000000"]}'), 'modifiers[0]: expected a modifier'],
  [withSet('{"__proto__":{}}'), '__proto__: unknown key'],
  [TEXT.replace('NV12', 'NV122'), /request\.formats\[0\].*did you mean "NV12"/],
  [TEXT.replace('"width": 800,', ''), 'request.width: missing'],
  [TEXT.replace('carveout', 'pages'), 'allocators: duplicate name "pages"'],
  [TEXT.replace('"version": 1', '"newKey": 0, "version": 2'), 'version: expected 1'],
  [Buffer.from(TEXT, 'latin1'), /line \d+, column \d+: not UTF-8/],
  ['{\n"a": 1,\n}', 'line 3, column 1: not valid JSON'],
  ['', 'empty'],
  ['[]', 'expected an object, not a list'],
])('a mistake is named (%#)', (input, message) => {
  expect(() => parseScenario(input)).toThrow(InputError);
  expect(() => parseScenario(input)).toThrow(message);
});

describe('with existing buffers', () => {
  const layout = {
    width: 800,
    height: 600,
    format: 'NV12',
    modifier: LINEAR,
    rows: 600,
    planes: planes([0, 832], [499_200, 832]),
    sizes: [748_800],
  };
  const existing = { layout, allocator: 'carveout', count: 3 };

  test.each([
    [64, true],
    [256, false],
  ])('a stride alignment of %i is answered as by verify', (strideAlign, ok) => {
    const given = scenarioOf({ latecomer: { strideAlign } });
    const replayed = negotiate(parseScenario(stringifyScenario({ ...given, existing })));
    expect(replayed).toEqual(verify(given, existing));
    expect(replayed.ok).toBe(ok);
  });

  test('a plane outside its memory is refused', () => {
    const text = stringifyScenario({ ...SCENARIO, existing }).replace('748800', '700000');
    expect(() => parseScenario(text)).toThrow(
      new InputError('layout: plane 1 ends at 748800, past 700000 bytes'),
    );
  });
});

test('only the model is written', () => {
  const participants = SCENARIO.participants.map((party) => ({ ...party, fd: 3, tryImport() {} }));
  expect(stringifyScenario({ ...SCENARIO, participants })).toBe(TEXT);
});

describe('the JSON Schema', PATIENCE, () => {
  const schema = JSON.parse(
    readFileSync(new URL('../../schema/scenario.schema.json', import.meta.url), 'utf8'),
  );
  const isValid = new Ajv2020().compile(schema);

  test('accepts what is written', () => {
    const property = fc.property(scenario, (given) => {
      expect(isValid(JSON.parse(stringifyScenario(given)))).toBe(true);
    });
    fc.assert(property, runs(100));
  });

  test('draws the line where the reader does', () => {
    const property = fc.property(alteredJson, (text) => {
      const json = JSON.parse(text);
      // The schema does not list the formats, so that it can stay as it is when the table grows.
      fc.pre(!/"formats":\[[^\]]*"(ab|any|)"/.test(JSON.stringify(json.request) ?? ''));
      expect(isValid(json)).toBe(unlessRefused(() => parseScenario(text)) !== undefined);
    });
    fc.assert(property, runs(600));
  });
});
