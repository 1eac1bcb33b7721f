import { expect, test } from 'vitest';
import { rate, size } from '../../cli/arguments.js';
import { columns, fold } from '../../cli/text.js';

const ROWS = [
  ['', 'camera', 'display'],
  ['formats', 'NV12 YUYV UYVY XRGB8888', 'XRGB8888 ARGB8888 RGB565'],
  ['buffers', 'held 2', 'held 2, slack 1'],
];

test('a table breaks its long cells, and then continues below', () => {
  expect(columns(ROWS, 58)).toEqual([
    '         camera                   display',
    'formats  NV12 YUYV UYVY XRGB8888  XRGB8888 ARGB8888 RGB565',
    'buffers  held 2                   held 2, slack 1',
  ]);
  expect(columns(ROWS, 42)).toEqual([
    '         camera          display',
    'formats  NV12 YUYV UYVY  XRGB8888 ARGB8888',
    '         XRGB8888        RGB565',
    'buffers  held 2          held 2, slack 1',
  ]);
  expect(columns(ROWS, 41)).toEqual([
    '         camera',
    'formats  NV12 YUYV UYVY XRGB8888',
    'buffers  held 2',
    '',
    '         display',
    'formats  XRGB8888 ARGB8888 RGB565',
    'buffers  held 2, slack 1',
  ]);
});

test("a long line stays in its label's column, or goes below the label", () => {
  const line = 'allocator    memfd (shared memory, not dma-bufs)';
  expect(fold(line, 48)).toEqual([line]);
  expect(fold(line, 40)).toEqual([
    'allocator    memfd (shared memory, not',
    '             dma-bufs)',
  ]);
  expect(fold(line, 30)).toEqual(['allocator', '  memfd (shared memory, not', '  dma-bufs)']);
  expect(fold('  saved in /a/long/path', 10)).toEqual(['  saved in', '  /a/long/path']);
});

test('sizes and rates are taken as people write them', () => {
  expect(['720p', '4K', '64X48'].map(size)).toEqual([
    { width: 1280, height: 720 },
    { width: 3840, height: 2160 },
    { width: 64, height: 48 },
  ]);
  expect(() => size('480p')).toThrow('one of vga, 720p');
  const fps = rate(0.01, 1000);
  expect(['30000/1001', '25:1', '29.97', '0'].map(fps)).toEqual([30000 / 1001, 25, 29.97, 0]);
  for (const text of ['30/0', '0/0', '1/2/3', '2000/1', ''])
    expect(() => fps(text)).toThrow('30000/1001');
});
