import { expect, test } from 'vitest';
import { copiesSeen } from '../../client-demo/copies.js';

const conflicts = [{ field: 'copies', participants: [], values: [], message: 'it composites' }];

test.each([
  ['no frame was shown', 0, 0, 1],
  ['half of the frames were flagged', 10, 5, 1],
  ['most frames were flagged', 10, 6, 0],
])("the display's forecast of a copy, when %s", (_, presented, onPlane, copies) => {
  expect(copiesSeen({ copies: 1, choices: [0, 1], conflicts }, { presented, onPlane })).toEqual({
    copies,
    conflicts: copies > 0 ? conflicts : [],
  });
});

test("the source's own copy stays, however the frames were shown", () => {
  const seen = copiesSeen({ copies: 2, choices: [1, 1], conflicts }, { presented: 9, onPlane: 9 });
  expect(seen).toEqual({ copies: 1, conflicts });
});
