import { expect, test } from 'vitest';
import { readSurface } from './surface.js';

const { exported, nameless } = readSurface();

// Each name is a lasting promise. To make one, run `npx vitest run test/package/exports --update`.
test('the exports are those in exports.txt', async () => {
  const lines = Object.entries(exported).flatMap(([entry, names]) =>
    names.map((name) => `${entry} ${name}\n`),
  );
  await expect(lines.join('')).toMatchFileSnapshot('exports.txt');
});

test('every type in a public signature can be imported', () => {
  // Nobody outside has an Entry, which is what keeps Wayland objects from being made by hand.
  expect(nameless).toEqual(['Entry in ObjectClass', 'Entry in WaylandObject']);
});
