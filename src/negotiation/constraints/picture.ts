/** Constraints on the picture: its size and colours. */
import { COLOR_ENCODINGS, COLOR_RANGES, listed } from '../words.js';
import type { Proposal } from './checks.js';
import { amount, type Declarations, wordsOf } from './declaration.js';
import { commonWords, greatest, least } from './merges.js';

const theWidth = (p: Proposal) => `the width is ${p.width}`;
const theHeight = (p: Proposal) => `the height is ${p.height}`;

function lacks(mask: number, all: readonly string[], word: string | undefined): boolean {
  return word !== undefined && (mask & (1 << all.indexOf(word))) === 0;
}

export const SIZE = {
  minWidth: {
    record: 64,
    type: amount,
    merge: greatest,
    meaning: 'Visible pixels.',
    words: (c) => `a width of at least ${c.minWidth}`,
    check: { any: { broken: (p) => p.width < p.needs.minWidth, fact: theWidth } },
  },
  maxWidth: {
    record: 66,
    type: amount,
    merge: least,
    meaning: 'Visible pixels.',
    words: (c) => `a width of at most ${c.maxWidth}`,
    check: { any: { broken: (p) => p.width > p.needs.maxWidth, fact: theWidth } },
  },
  minHeight: {
    record: 65,
    type: amount,
    merge: greatest,
    meaning: 'Visible rows.',
    words: (c) => `a height of at least ${c.minHeight}`,
    check: { any: { broken: (p) => p.height < p.needs.minHeight, fact: theHeight } },
  },
  maxHeight: {
    record: 67,
    type: amount,
    merge: least,
    meaning: 'Visible rows.',
    words: (c) => `a height of at most ${c.maxHeight}`,
    check: { any: { broken: (p) => p.height > p.needs.maxHeight, fact: theHeight } },
  },
} satisfies Partial<Declarations>;

export const COLORS = {
  colorEncodings: {
    record: 88,
    type: wordsOf(COLOR_ENCODINGS),
    merge: commonWords(COLOR_ENCODINGS),
    meaning: 'For YUV formats.',
    words: (c) => `the colour encoding ${listed(c.colorEncodings ?? [])}`,
    check: {
      any: {
        broken: (p) => p.format.yuv && p.needs.colorEncodings === 0,
        fact: () => 'that leaves no colour encoding',
      },
      real: {
        broken: (p) =>
          p.format.yuv && lacks(p.needs.colorEncodings, COLOR_ENCODINGS, p.geometry.colorEncoding),
        fact: (p) => `the buffers hold ${p.geometry.colorEncoding}`,
      },
    },
  },
  colorRanges: {
    record: 89,
    type: wordsOf(COLOR_RANGES),
    merge: commonWords(COLOR_RANGES),
    meaning: 'For YUV formats.',
    words: (c) => `${listed(c.colorRanges ?? [])} range`,
    check: {
      any: {
        broken: (p) => p.format.yuv && p.needs.colorRanges === 0,
        fact: () => 'that leaves no colour range',
      },
      real: {
        broken: (p) =>
          p.format.yuv && lacks(p.needs.colorRanges, COLOR_RANGES, p.geometry.colorRange),
        fact: (p) => `the buffers hold ${p.geometry.colorRange} range`,
      },
    },
  },
} satisfies Partial<Declarations>;
