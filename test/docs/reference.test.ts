// What the API reference promises of every export.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { referencePages } from '../../scripts/api/pages.js';
import { readSurface, withBases } from '../../scripts/api/surface.js';
import { ROOT } from '../support/cli.js';

const surface = readSurface(ROOT);
const exported = new Set([...surface.values()].flat());
const reachable = [...withBases(exported)];

test('what the library gives out to be disposed has a close()', () => {
  const lacking = reachable.filter(
    ({ text }) =>
      /\bDisposable\b|Symbol\.dispose\]\(/.test(text) && !/^ +close\(\): void/m.test(text),
  );
  expect(lacking.map(({ name }) => name).sort()).toEqual([
    // These describe what a program gives to the library.
    'Allocator',
    'AllocatorGlobalOptions',
    'DmabufGlobalOptions',
    // A protocol may have a message named `close`, so its objects have only its own destructors.
    'Proxy',
    'Resource',
    'WaylandObject',
  ]);
  const bare = reachable.filter(({ text }) => /\): (\w+ & )?Disposable;\n/.test(text));
  expect(bare.map(({ name }) => name)).toEqual(['AllocatorGlobalOptions']);
});

test('every export has a comment, but for bindings and options', () => {
  const bare = [...exported].filter(
    ({ file, text }) => !file.includes('/generated/') && !text.startsWith('/**'),
  );
  expect(bare.map(({ name }) => name).filter((name) => !name.endsWith('Options'))).toEqual([]);
});

test('docs/api is what `npm run generate` writes', () => {
  const directory = join(ROOT, 'docs/api');
  const written = readdirSync(directory).map((name) => [
    name,
    readFileSync(join(directory, name), 'utf8'),
  ]);
  expect(Object.fromEntries(written)).toEqual(Object.fromEntries(referencePages(surface)));
});
