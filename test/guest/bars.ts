import { expect } from 'vitest';

/** vivid's default pattern: 75% bars. */
export const BARS = [
  0xbfbfbf, 0xbfbf00, 0x00bfbf, 0x00bf00, 0xbf00bf, 0xbf0000, 0x0000bf, 0x000000,
];

/** The wrong one of BT.601 and BT.709, or of the two ranges, is off by 12 levels or more. */
export function expectColors(found, wanted = BARS, label?: string) {
  const channels = (color) => [16, 8, 0].map((shift) => (color >> shift) & 0xff);
  const near = (color, index) =>
    channels(color).every((level, at) => Math.abs(level - channels(wanted[index])[at]!) <= 4);
  expect(
    found.map((color, index) => (near(color, index) ? wanted[index] : color)),
    label,
  ).toEqual(wanted);
}
