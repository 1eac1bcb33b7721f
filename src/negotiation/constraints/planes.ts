/** Constraints on how the planes lie in memory. */
import type { Constraints } from '../model.js';
import { listed, PLANE_MODES } from '../words.js';
import {
  type Check,
  exact,
  hasLeastRows,
  hasPlanesAsAsked,
  hasSpareRows,
  holdsPaddedRows,
  isAligned,
  type Proposal,
  roomOf,
  strideOf,
} from './checks.js';
import {
  amount,
  type Checks,
  type Declarations,
  flag,
  oneWordOf,
  positive,
  rowsByPlane,
} from './declaration.js';
import { anyTrue, equalIfGiven, greatest, greatestOfEach, least, multiple } from './merges.js';

/** For what `layOut` meets by construction, so that only real buffers can break it. */
const laidOut = (fact: Check['fact'], broken: Check['broken']): Checks => ({
  planned: 'layOut',
  real: { broken, fact },
});

const strides = (p: Proposal) =>
  `the buffers have a stride of ${p.geometry.planes.map(({ stride }) => stride).join(', ')}`;
const offsets = (p: Proposal) =>
  `the planes start at ${p.geometry.planes.map(({ offset }) => offset).join(', ')}`;
const rows = (p: Proposal) => `the buffers have ${p.geometry.rows} rows`;
const bytes = (p: Proposal) => `the buffers have ${p.geometry.sizes.join(' + ')} bytes`;
const fds = ({ geometry: { sizes } }: Proposal) =>
  sizes.length === 1 ? 'one fd' : `${sizes.length} fds`;
const aStrideOf = (c: Constraints, bound: string) =>
  `a stride of ${c.minStride === c.maxStride ? 'exactly' : bound}`;

export const PLANES = {
  maxRows: {
    record: 70,
    type: amount,
    merge: least,
    meaning: 'Allocated rows.',
    words: (c) => `at most ${c.maxRows} rows`,
    check: {
      any: {
        shrink: 'height',
        broken: (p) => p.geometry.rows > p.needs.maxRows,
        fact: (p) => `a height of ${p.height} takes ${exact(p.geometry.rows)} rows`,
      },
    },
  },
  minPlaneRows: {
    record: 90,
    since: 2,
    type: rowsByPlane,
    merge: greatestOfEach,
    meaning: 'The least allocated rows of each plane, from plane 0.',
    words: ({ minPlaneRows = [] }) =>
      `at least ${listed(
        minPlaneRows.flatMap((least, plane) =>
          least > 0 ? `${least} rows in plane ${plane}` : [],
        ),
        'and',
      )}`,
    check: laidOut(
      (p) => `the planes have room for ${roomOf(p).join(', ')} rows`,
      (p) => p.linear && !hasLeastRows(p),
    ),
  },
  widthAlign: {
    record: 68,
    type: positive,
    merge: multiple,
    meaning: 'Allocated pixels.',
    words: (c) => `the width padded to a multiple of ${c.widthAlign}`,
    check: laidOut(strides, (p) => p.linear && !holdsPaddedRows(p)),
  },
  heightAlign: {
    record: 69,
    type: positive,
    merge: multiple,
    meaning: 'Allocated rows.',
    words: (c) => `the height padded to a multiple of ${c.heightAlign}`,
    // A tiling pads rows in its own way, which the driver does not report.
    check: laidOut(rows, (p) => p.linear && p.geometry.rows % p.needs.heightAlign !== 0),
  },
  strideAlign: {
    record: 71,
    type: positive,
    merge: multiple,
    meaning: 'Bytes, for every plane.',
    words: (c) => `a stride that is a multiple of ${c.strideAlign}`,
    check: laidOut(strides, (p) =>
      p.geometry.planes.some(({ stride }) => stride % p.needs.strideAlign !== 0),
    ),
  },
  independentStrides: {
    record: 91,
    since: 2,
    type: flag,
    merge: anyTrue,
    meaning: "Each plane's stride is rounded up to strideAlign on its own.",
    words: () => "each plane's stride aligned on its own",
    check: { partOf: 'strideAlign' },
  },
  minStride: {
    record: 72,
    type: amount,
    merge: greatest,
    meaning: 'Bytes, for plane 0.',
    words: (c) => `${aStrideOf(c, 'at least')} ${c.minStride}`,
    check: laidOut(strides, (p) => strideOf(p) < p.needs.minStride),
  },
  maxStride: {
    record: 73,
    type: amount,
    merge: least,
    meaning: 'Bytes, for plane 0.',
    words: (c) => `${aStrideOf(c, 'at most')} ${c.maxStride}`,
    check: {
      planned: {
        shrink: 'width',
        // A tiled stride need not cover the width, so only the real one can be judged.
        broken: (p) => p.linear && strideOf(p) > p.needs.maxStride,
        fact: (p) =>
          `${p.width} pixels of ${p.format.name} then take a stride of ${exact(strideOf(p))}`,
      },
      real: { broken: (p) => strideOf(p) > p.needs.maxStride, fact: strides },
    },
  },
  offsetAlign: {
    record: 74,
    type: positive,
    merge: multiple,
    meaning: 'Where each plane starts.',
    words: (c) => `planes that start at multiples of ${c.offsetAlign}`,
    check: laidOut(offsets, (p) =>
      p.geometry.planes.some(({ offset }) => offset % p.needs.offsetAlign !== 0),
    ),
  },
  planes: {
    record: 75,
    type: oneWordOf(PLANE_MODES),
    merge: equalIfGiven<(typeof PLANE_MODES)[number]>(),
    meaning: 'One fd with no gaps, or one fd for each plane.',
    words: (c) =>
      c.planes === 'packed' ? 'planes packed in one fd' : 'a separate fd for each plane',
    check: laidOut(
      (p) => `${offsets(p)} in ${fds(p)}`,
      (p) => !hasPlanesAsAsked(p),
    ),
  },
  extraRows: {
    record: 76,
    type: amount,
    merge: greatest,
    meaning: 'Spare rows after the image.',
    words: (c) => `${c.extraRows} spare rows`,
    check: laidOut(bytes, (p) => p.linear && !hasSpareRows(p)),
  },
  minSize: {
    record: 77,
    type: amount,
    merge: greatest,
    meaning: 'Bytes.',
    words: (c) => `at least ${c.minSize} bytes`,
    check: laidOut(bytes, (p) => (p.geometry.sizes[0] ?? 0) < p.needs.minSize),
  },
  sizeAlign: {
    record: 78,
    type: positive,
    merge: multiple,
    meaning: 'Bytes.',
    words: (c) => `a size that is a multiple of ${c.sizeAlign}`,
    check: laidOut(bytes, (p) =>
      p.geometry.sizes.some((size) => !isAligned(size, p.needs.sizeAlign)),
    ),
  },
} satisfies Partial<Declarations>;
