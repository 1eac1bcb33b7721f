/** What a constraint is checked against, and the measurements that the checks share. */
import { gcd } from '../arithmetic.js';
import { type FormatInfo, planeExtent } from '../formats.js';
import { type Geometry, paddedWidth } from '../geometry.js';
import { MAX_MEMORY_BYTES } from '../limits.js';
import type { AllocatorProperties, BufferLayout } from '../model.js';
import type { Needs } from '../needs.js';

export const PAGE = 4096;

/** A layout, planned or real, and the needs that it is held against. */
export interface Proposal {
  readonly format: FormatInfo;
  readonly linear: boolean;
  readonly width: number;
  readonly height: number;
  readonly count: number;
  readonly needs: Needs;
  /** Only a real buffer has colours and protection. */
  readonly geometry: Geometry & Partial<BufferLayout>;
}

/** The search runs these, and conflicts quote the same ones. */
export interface Check<Against = unknown> {
  /** What to make smaller so that it holds. */
  readonly shrink?: 'width' | 'height' | 'both';
  readonly broken: (proposal: Proposal, against: Against) => boolean;
  /** The fact that stands against the parties' needs. */
  readonly fact: (proposal: Proposal, against: Against) => string;
  /** The allocator's property that does. */
  readonly property?: (against: Against) => string | number | boolean;
}

export const exact = (value: number): string =>
  value > MAX_MEMORY_BYTES ? 'more than 2^32' : String(value);
export const strideOf = ({ geometry }: Proposal): number => geometry.planes[0]?.stride ?? 0;
export const largest = ({ geometry }: Proposal): number =>
  geometry.sizes.reduce((a, b) => Math.max(a, b));

function extentOf({ format, width, needs, geometry }: Proposal, plane: number) {
  return planeExtent(format, plane, paddedWidth(format, width, needs), geometry.rows);
}

const endsOf = (p: Proposal) =>
  p.geometry.planes.map(({ offset, stride }, plane) => offset + stride * extentOf(p, plane).rows);

export function holdsPaddedRows(p: Proposal): boolean {
  return p.geometry.planes.every(({ stride }, plane) => stride >= extentOf(p, plane).rowBytes);
}

export function hasPlanesAsAsked(p: Proposal): boolean {
  const { planes, sizes } = p.geometry;
  if (p.needs.planes === undefined) return true;
  if (p.needs.planes === 'separate') {
    return sizes.length >= planes.length && planes.every(({ offset }) => offset === 0);
  }
  const starts = p.linear ? [0, ...endsOf(p)] : undefined;
  return sizes.length === 1 && (!starts || planes.every(({ offset }, at) => offset === starts[at]));
}

/** The rows that each plane has before the next one begins, or its memory ends. */
export function roomOf({ geometry: { planes, sizes } }: Proposal): number[] {
  return planes.map(({ offset, stride }, plane) => {
    const later = planes.map((other) => other.offset).filter((start) => start > offset);
    const end = sizes.length > 1 ? (sizes[plane] ?? 0) : Math.min(...sizes, ...later);
    return Math.floor((end - offset) / stride);
  });
}

export function hasLeastRows(p: Proposal): boolean {
  const least = p.needs.minPlaneRows;
  return !least || roomOf(p).every((rows, plane) => rows >= (least[plane] ?? 0));
}

export function hasSpareRows(p: Proposal): boolean {
  const { planes, sizes } = p.geometry;
  return endsOf(p).every((end, plane) => {
    const memory = sizes.length === 1 ? 0 : plane;
    return end + p.needs.extraRows * (planes[memory]?.stride ?? 0) <= (sizes[memory] ?? 0);
  });
}

/** Allocators round an aligned size up to whole pages. */
export function isAligned(size: number, alignment: number): boolean {
  const over = size % alignment;
  return over === 0 || (size % PAGE === 0 && over < PAGE);
}

/**
 * The most scatter-list entries that one fd can take. All that is known of its address is the
 * allocator's alignment, so it may start as little as that before a boundary.
 */
export function segmentsOf(p: Proposal, from: AllocatorProperties): number {
  const { contiguous, addressAlign = PAGE, addressBits = 64 } = from;
  const size = largest(p);
  const { maxSegmentSize, segmentBoundary } = p.needs;
  const inOneRun = (bytes: number) =>
    bytes > maxSegmentSize ? Math.ceil(bytes / maxSegmentSize) : Math.sign(bytes);
  const boundary = contiguous ? segmentBoundary : Math.min(segmentBoundary, PAGE);
  if (boundary >= 2 ** addressBits) return inOneRun(size);
  let head = gcd(addressAlign, boundary);
  if (size <= head) return inOneRun(size);
  // An earlier start can leave an even shorter segment just before the boundary.
  if (head < boundary && maxSegmentSize < boundary) head = gcd(head, maxSegmentSize);
  const rest = size - head;
  return (
    inOneRun(head) + Math.floor(rest / boundary) * inOneRun(boundary) + inOneRun(rest % boundary)
  );
}
