/** The native pixel loops. Each checks its own bounds. */
import { planeExtent } from '../../negotiation/index.js';
import { coreAddon } from '../../sys/addon.js';
import type { Image, Plane } from './image.js';

/** Where the target's pixels lie along one axis of the source, and the pixels that may be read. */
export interface Axis {
  readonly start: number;
  readonly step: number;
  readonly first: number;
  readonly last: number;
}

export interface Sampling {
  readonly x: Axis;
  readonly y: Axis;
  /** Whether the source's rows become the target's columns. */
  readonly turned: boolean;
}

type Described = ReturnType<typeof described>;

const native = coreAddon<{
  drawPixels(
    from: Described,
    to: Described,
    x: Axis,
    y: Axis,
    turned: boolean,
    over: boolean,
  ): void;
  encodePixels(from: Described, to: Described): void;
  repackPixels(from: Described, to: Described): void;
  copyRows(from: Plane, to: Plane, rowBytes: number, rows: number): void;
  fillRows(unit: Uint8Array, to: Plane, rowBytes: number, rows: number): void;
  chooseLoops(baseline: boolean): string;
}>();

function described({ width, height, planes, coding }: Image, role: 'decode' | 'encode') {
  const { channels, format } = coding;
  const halfFloat = format.samples?.kind === 'half-float';
  return { width, height, planes, channels, matrix: coding[role], halfFloat };
}

/** Covers all of `target`, which is XRGB8888 or ARGB8888. */
export function draw(source: Image, target: Image, sampling: Sampling, blend: boolean): void {
  const { x, y, turned } = sampling;
  native.drawPixels(described(source, 'decode'), described(target, 'encode'), x, y, turned, blend);
}

/** From XRGB8888 or ARGB8888 to any format of the same size. */
export function encode(source: Image, target: Image): void {
  native.encodePixels(described(source, 'decode'), described(target, 'encode'));
}

/** Moves samples between two formats of the same colours. */
export function repack(source: Image, target: Image): void {
  native.repackPixels(described(source, 'decode'), described(target, 'encode'));
}

/** Between two images of one format and size. */
export function copy(source: Image, target: Image): void {
  forEachPlane(source, target, (from, to, ...extent) => native.copyRows(from, to, ...extent));
}

/** Covers `target` with an image of its format that has one group of samples in each row. */
export function repeat(unit: Image, target: Image): void {
  forEachPlane(unit, target, ({ bytes }, to, ...extent) => native.fillRows(bytes, to, ...extent));
}

function forEachPlane(
  source: Image,
  { planes, coding, width, height }: Image,
  action: (from: Plane, to: Plane, rowBytes: number, rows: number) => void,
): void {
  for (const [index, to] of planes.entries()) {
    const from = source.planes[index];
    const { rowBytes, rows } = planeExtent(coding.format, index, width, height);
    if (from) action(from, to, rowBytes, rows);
  }
}

/**
 * For tests and benchmarks: sets the process's loops, and returns their name: `avx2`, `sse2`, `neon`
 * or `generic`. The baseline is what every CPU of the architecture has.
 */
export function chooseLoops(choice: 'fastest' | 'baseline'): string {
  return native.chooseLoops(choice === 'baseline');
}
