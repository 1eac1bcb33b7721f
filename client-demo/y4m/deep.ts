/**
 * Y4M keeps YUV of 9 to 16 bits in three planes, each sample in the low bits of a little-endian word.
 * Displays want the high bits, and most want U and V interleaved, so these frames are always repacked.
 */
import { formatInfo, planeExtent } from 'wlalloc';
import type { Pixels } from 'wlalloc/devices';

export interface Depth {
  readonly bits: number;
  /** The 8-bit format that has the file's planes. */
  readonly narrow: string;
}

const DEEP_TAG = /^(420|422|444)p(9|10|12|14|16)$/;

/** For a tag such as `420p10`: the format that holds all its bits. */
export function deepFormat(tag: string): { format: string; depth: Depth } | undefined {
  const [, subsampling, digits] = DEEP_TAG.exec(tag) ?? [];
  if (subsampling === undefined) return undefined;
  const bits = Number(digits);
  const own = bits <= 10 ? 'P010' : bits <= 12 ? 'P012' : 'P016';
  // DRM has only 10-bit names for the other two, but their words have room for 16.
  const format = { 422: 'P210', 444: 'Q410' }[subsampling] ?? own;
  return { format, depth: { bits, narrow: `YUV${subsampling}` } };
}

/** Whether a DRM name is that of a format with more than 8 bits a sample. */
export function isDeep(format: string): boolean {
  return /1010|1616|^[PQ]\d|^Y[24]1|^R1/.test(format);
}

/** Stores one frame of the file in `target`, which has the deep format or the narrow one. */
export function repack(frame: Uint8Array, { bits, narrow }: Depth, target: Pixels): void {
  const { width, height, format } = target.layout;
  const planar = formatInfo(narrow);
  if (!planar) throw new RangeError(`unknown format ${narrow}`);
  const from = viewOf(frame);
  let start = 0;
  for (let channel = 0; channel < 3; channel++) {
    const { rowBytes: samples, rows } = planeExtent(planar, channel, width, height);
    const interleaved = channel > 0 && target.planes.length === 2;
    const plane = target.planes[interleaved ? 1 : channel];
    if (!plane) throw new RangeError(`${format} has no plane ${channel}`);
    const to = viewOf(plane.bytes);
    const first = interleaved ? 2 * (channel - 1) : 0;
    for (let row = 0; row < rows; row++, start += 2 * samples) {
      const at = first + row * plane.stride;
      if (format === narrow) narrowRow(from, start, to, at, samples, bits - 8);
      else widenRow(from, start, to, at, samples, 16 - bits, interleaved ? 4 : 2);
    }
  }
}

function narrowRow(
  from: DataView,
  start: number,
  to: DataView,
  at: number,
  samples: number,
  shift: number,
): void {
  const half = 1 << (shift - 1);
  for (let x = 0; x < samples; x++)
    to.setUint8(at + x, Math.min((from.getUint16(start + 2 * x, true) + half) >> shift, 255));
}

function widenRow(
  from: DataView,
  start: number,
  to: DataView,
  at: number,
  samples: number,
  shift: number,
  step: number,
): void {
  for (let x = 0; x < samples; x++)
    to.setUint16(at + step * x, from.getUint16(start + 2 * x, true) << shift, true);
}

function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}
