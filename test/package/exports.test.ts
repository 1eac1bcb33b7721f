import { expect, test } from 'vitest';
import { readSurface, withBases } from '../../scripts/api/surface.js';
import { ROOT } from '../support/cli.js';

const surface = readSurface(ROOT);
const exported = new Set([...surface.values()].flat());
const reachable = [...withBases(exported)];

// Each name is a lasting promise. To make one, run `npx vitest run test/package/exports --update`.
test('the exports are those in exports.txt', async () => {
  const lines = [...surface].flatMap(([entry, declarations]) =>
    declarations.map(({ name, isValue }) => `${entry} ${name}${isValue ? '' : ' (type)'}\n`),
  );
  await expect(lines.join('')).toMatchFileSnapshot('exports.txt');
});

test('every type in a public signature can be imported', () => {
  const nameless = reachable.flatMap(({ name, mentions }) =>
    mentions
      .filter(({ declaration, isBase }) => !isBase && !exported.has(declaration))
      .map(({ declaration }) => `${declaration.name} in ${name}`),
  );
  // Nobody outside has an Entry, which is what keeps Wayland objects from being made by hand.
  expect([...new Set(nameless)].sort()).toEqual(['Entry in ObjectClass', 'Entry in WaylandObject']);
});
