import type { Proposal } from '../constraints/checks.js';
import { planeExtent } from '../formats.js';
import { layOut } from '../geometry.js';
import { MAX_DIMENSION } from '../limits.js';
import { NO_NEEDS, uniteAll } from '../needs.js';
import type { Rule } from '../rules.js';
import type { Cell, Option } from '../search/cells.js';
import { type Problem, proposalOf } from '../search/problem.js';
import type { Resize } from './finding.js';

/** Sizes near the request at which one rule would hold. The caller tries them against all rules. */
export function resizesFor(
  problem: Problem,
  cell: Cell,
  choice: readonly Option[],
  broken: (proposal: Proposal) => boolean,
  shrink: Rule['shrink'],
): Resize[] {
  const { request } = problem;
  // Others' sets bind too, where they have no alternative.
  const forced = cell.options.flatMap((options) => (options.length === 1 ? options : []));
  const all = [...new Set([...choice, ...forced])];
  const unitedOf = (options: readonly Option[]) =>
    uniteAll(options.map(({ demands }) => demands.needs));
  const needs = unitedOf(all) ?? unitedOf(choice) ?? NO_NEEDS;
  const clamp = (value: number, min: number, max: number) =>
    Math.max(1, Math.min(Math.max(value, min), max, MAX_DIMENSION));
  const width = clamp(request.width, needs.minWidth, needs.maxWidth);
  const height = clamp(request.height, needs.minHeight, needs.maxHeight);

  const sizeAt = (length: number) => ({
    width: shrink === 'height' ? width : length,
    height: { width: height, height: length, both: Math.ceil((height * length) / width) }[
      shrink ?? 'width'
    ],
  });
  const fits = (length: number) => {
    const resized = { ...problem, request: sizeAt(length) };
    return !broken(proposalOf(resized, cell.format, cell.modifier, needs));
  };
  const length = shrink ? largest(shrink === 'height' ? height : width, fits) : width;
  const sizes = length > 0 ? [sizeAt(length)] : [];
  const resizes: Resize[] = sizes.map((size) => ({
    change: {
      ...(size.width !== request.width && { width: size.width }),
      ...(size.height !== request.height && { height: size.height }),
    },
  }));
  if (shrink === 'width') resizes.push(...followingStride(problem, cell, all));
  return resizes.filter(({ change }) => Object.keys(change).length > 0);
}

/** The largest number up to `max` that fits, or 0. */
function largest(max: number, fits: (value: number) => boolean): number {
  let [low, high] = [0, max];
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if (fits(middle)) low = middle;
    else high = middle - 1;
  }
  return low;
}

/** A device whose one stride is just its row has another stride at another width. */
function followingStride({ request }: Problem, { format }: Cell, all: readonly Option[]): Resize[] {
  const from = planeExtent(format, 0, request.width, 1).rowBytes;
  const tight = all.find(
    ({ demands: { needs } }) => needs.minStride === from && needs.maxStride === from,
  );
  const needs = uniteAll(all.map(({ demands }) => demands.needs));
  if (!tight || !needs) return [];
  const to = layOut(format, request.width, request.height, needs).planes[0]?.stride ?? from;
  const width = (to / format.planes[0].bytes) * format.planes[0].width;
  if (!Number.isInteger(width) || width > MAX_DIMENSION || to === from) return [];
  return [{ change: { width }, restride: { party: tight.party, from, to } }];
}
