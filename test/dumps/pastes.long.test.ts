import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { InputError } from 'wlalloc';
import { answer } from '../../src/dumps/answer/answer.js';
import { MAX_DUMP_BYTES, MOST } from '../../src/dumps/dump.js';
import { readDump } from '../../src/dumps/read.js';
import {
  CAM,
  described,
  drmInfo,
  formatList,
  KMSPRINT,
  PLANES,
  SAMPLES,
  WEBCAM,
  waylandInfo,
} from './samples.js';

const FUZZ = {
  numRuns: Number(process.env.WLALLOC_FUZZ_RUNS ?? 500),
  seed: Number(process.env.WLALLOC_FUZZ_SEED ?? 1),
};

const MESSES: Record<string, (text: string) => string | Buffer> = {
  'prompts and errors': (text) =>
    `1. I ran this:\n\`\`\`\nme@box:~$ sudo tool\nioctl failed: No such device\n${text}me@box:~$ \n\`\`\`\n2. Nothing.`,
  'mail quoting': (text) => text.replace(/^/gm, '> > '),
  'quoting by name': (text) => text.replace(/^/gm, 'Sam> '),
  'time stamps': (text) => text.replace(/^/gm, '2024-01-02T10:00:00.123Z '),
  'the journal': (text) => text.replace(/^/gm, 'Jan 02 10:00:00 box sh[12]: '),
  'line numbers': (text) =>
    text
      .split('\n')
      .map((line, index) => `${index + 1}\t${line}`)
      .join('\n'),
  'HTML and Markdown': (text) => text.replace(/[_[\]]/g, '\\$&').replace(/^.+$/gm, '<p>$&</p>'),
  'no indentation': (text) => text.replace(/^[\s│├└─]+/gm, ''),
  'one line': (text) => text.replace(/\s+/g, ' '),
  'double spacing': (text) => text.replaceAll('\n', '\n\n'),
  'wrapped words': (text) => text.replace(/(.{1,30})(?: +|$)/gm, '$1\n'),
  'no-break spaces and curly quotes': (text) =>
    text.replaceAll(' ', '\u00a0').replace(/'(.*?)'/g, '‘$1’'),
  colours: (text) => text.replace(/^.+$/gm, '\u001b[1;32m$&\u001b[0m'),
  'CRLF and a byte-order mark': (text) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`),
  'UTF-16': (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  'big-endian UTF-16 without a mark': (text) => Buffer.from(text, 'utf16le').swap16(),
  'a Latin-1 prompt': (text) =>
    Buffer.concat([Buffer.from('andré$\n', 'latin1'), Buffer.from(text)]),
  'UTF-8 taken for Windows-1252': (text) => text.replace(/[│├└─]/g, 'â”€'),
};

const pairsOf = ({
  planes = [],
  formats = [],
  tranches = [],
}: Partial<ReturnType<typeof described>>) => [
  ...planes.flatMap(({ id, type, formats }) =>
    formats.flatMap(({ format, modifiers = ['unstated'] }) =>
      modifiers.map((one) => `${id} ${type} ${format} ${one}`),
    ),
  ),
  ...formats.flatMap(({ fourcc, sizes = [] }) => [
    `${fourcc}`,
    ...sizes.map((size) => `${fourcc} ${JSON.stringify(size)}`),
  ]),
  ...tranches.flatMap(({ scanout, formats }) =>
    [...formats].flatMap(([format, all]) => [...all].map((one) => `${scanout} ${format} ${one}`)),
  ),
];

/** A label that was broken inside a word keeps a space there. */
const unlabelled = (description) => ({
  ...description,
  formats: description.formats?.map((format) => ({ ...format, label: undefined })),
});

function attempt<Value>(read: () => Value): Value | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

describe.each(Object.entries(SAMPLES))('%s', (_, text) => {
  const clean = described(text);

  test.each(Object.entries(MESSES))('reads the same with %s', (_, spoil) => {
    expect(described(spoil(text))).toEqual(clean);
  });

  test('reads the same when lines are broken at any column from 40', () => {
    for (let width = 40; width <= 100; width++) {
      const wrapped = text
        .replaceAll('\t', ' '.repeat(8))
        .replace(new RegExp(`.{${width}}(?=.)`, 'g'), '$&\n');
      expect(unlabelled(described(wrapped)), `at ${width}`).toEqual(unlabelled(clean));
    }
  });

  test('cut anywhere, it is refused, or claims nothing false without saying so', () => {
    const truth = new Set(pairsOf(clean));
    const silent: string[] = [];
    for (let length = 0; length < text.length; length++) {
      const [device] = attempt(() => readDump(text.slice(0, length)))?.devices ?? [];
      if (!device) continue;
      const pairs = pairsOf(device.description as never);
      const wrong = pairs.some((pair) => !truth.has(pair));
      // A list of V4L2 formats has no end mark, so only there can a loss go unseen.
      const lost = pairs.length < truth.size && device.kind !== 'camera';
      if ((wrong || lost) && device.gaps.length === 0) silent.push(text.slice(length - 40, length));
    }
    expect(silent).toEqual([]);
  });
});

describe.each(Object.entries({ kmsprint: KMSPRINT, 'cam --info': CAM }))('%s', (_, text) => {
  test.each(Object.entries(MESSES))('reads the same with %s', (_, spoil) => {
    expect(described(spoil(text))).toEqual(described(text));
  });
});

test('one report can hold every tool', () => {
  const { devices, unreadable } = readDump(Object.values(SAMPLES).join('\n'));
  expect(unreadable).toEqual([]);
  expect(Object.fromEntries(devices.map(({ tool, description }) => [tool, description]))).toEqual(
    Object.fromEntries(Object.entries(SAMPLES).map(([tool, text]) => [tool, described(text)])),
  );
});

test('any damage gives an answer or an InputError', () => {
  const texts = [...Object.values(SAMPLES), KMSPRINT, CAM];
  const filler = fc.oneof(
    fc.string({ unit: 'binary', maxLength: 4 }),
    fc.constantFrom('0', '99999999999', '-1', '0x', '\n', '"', 'null', '1e9'),
    fc.tuple(fc.constantFrom(...texts), fc.nat(4000)).map(([text, at]) => text.slice(at, at + 200)),
  );
  const edits = fc.array(fc.tuple(fc.noBias(fc.nat(1 << 20)), fc.nat(60), filler), {
    minLength: 1,
    maxLength: 6,
  });
  let answered = 0;
  const survives = (text: string, changes: [number, number, string][]) => {
    const damaged = changes.reduce((now, [place, length, insert]) => {
      const at = place % (now.length + 1);
      return now.slice(0, at) + insert + now.slice(at + length);
    }, text);
    const question = { request: { width: 640, height: 480 }, participants: [] };
    if (attempt(() => answer([{ path: 'paste', ...readDump(Buffer.from(damaged)) }], question)))
      answered++;
  };
  fc.assert(fc.property(fc.constantFrom(...texts), edits, survives), FUZZ);
  expect(answered).toBeGreaterThan(FUZZ.numRuns / 4);
}, 0);

test.each([
  '1',
  '1 ',
  '(',
  '>',
  '"a',
  'formats:',
  'Driver:a(',
  "[0]:'a'(",
  'Plane 1',
  '{"driver":{"',
  '\n',
])('a megabyte of %j is refused', (piece) => {
  expect(() => readDump(piece.repeat(2 ** 20 / piece.length))).toThrow(InputError);
});

const many = <Item>(count: number, make: (index: number) => Item) =>
  Array.from({ length: count }, (_, index) => make(index));
const tranche = '\ttranche\n\ttarget device: 0x1\n';

test.each<[keyof typeof MOST, (count: number) => string]>([
  ['devices', (count) => WEBCAM.repeat(count)],
  ['planes', (count) => drmInfo({ planes: many(count, (id) => ({ ...PLANES[0]!, id })) })],
  ['formats', (count) => many(count, (index) => `[${index}]: 'YUYV'\n`).join('')],
  ['sizes', (count) => formatList({ YUYV: many(count, (index) => `${index + 1}x2`) })],
  [
    'modifiers',
    (count) => drmInfo({ planes: [{ ...PLANES[0]!, formats: { XR24: many(count, BigInt) } }] }),
  ],
  ['tranches', (count) => waylandInfo().replace('\ttranche\n', `${tranche.repeat(count - 2)}$&`)],
])('the limit on %s', (what, make) => {
  expect(readDump(make(MOST[what])).devices).not.toEqual([]);
  expect(() => readDump(make(MOST[what] + 1))).toThrow(`limit of ${MOST[what]} ${what}`);
});

test('the limit on bytes', () => {
  expect(described(WEBCAM.padEnd(MAX_DUMP_BYTES))).toEqual(described(WEBCAM));
  expect(() => readDump(WEBCAM.padEnd(MAX_DUMP_BYTES + 1))).toThrow('16 MiB');
});
