import { copyFileSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, scratchDirectory, start } from '../support/cli.js';

/** From the top. */
const LAYERS = [
  'cli',
  'compositor-demo',
  'client-demo',
  ...`public compositor client collection allocators dumps devices buffers config scanner negotiation wayland sys`
    .split(' ')
    .map((name) => `src/${name}`),
];

test('every folder of src is a layer', () => {
  const folders = readdirSync(join(ROOT, 'src')).map((name) => `src/${name}`);
  expect(LAYERS).toEqual(expect.arrayContaining(folders));
});

/** Negotiation is pure, and the demos reach the library by the package's name. */
function mayImport(from: string, to: string): boolean {
  if (from === 'src/negotiation' || from.endsWith('-demo')) return from === to;
  return LAYERS.indexOf(from) <= LAYERS.indexOf(to);
}

test('the linter refuses each import that points up, and no other', async () => {
  const cases = LAYERS.flatMap((from) =>
    LAYERS.flatMap((to) =>
      [from, `${from}/nested`].map((directory) => ({
        directory,
        target: to,
        allowed: mayImport(from, to),
      })),
    ),
  );
  cases.push({ directory: 'src/devices/kms', target: 'src/devices/compositor', allowed: true });

  const cwd = scratchDirectory();
  copyFileSync(join(ROOT, '.oxlintrc.json'), join(cwd, '.oxlintrc.json'));
  const refused = cases.flatMap(({ directory, target, allowed }) => {
    const path = JSON.stringify(`${relative(directory, target) || '.'}/file.js`);
    const forms = { static: `export { x } from ${path};`, dynamic: `await import(${path});` };
    return Object.entries(forms).flatMap(([form, source]) => {
      const file = join(directory, `${form}-${target.replaceAll('/', '-')}.ts`);
      mkdirSync(dirname(join(cwd, file)), { recursive: true });
      writeFileSync(join(cwd, file), source);
      return allowed ? [] : file;
    });
  });

  const linter = start(join(ROOT, 'node_modules/.bin/oxlint'), ['--format=json'], { cwd });
  const { diagnostics } = JSON.parse((await linter.finished).stdout);
  expect(diagnostics.map(({ filename }) => filename).sort()).toEqual(refused.sort());
});
