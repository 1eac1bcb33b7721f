/** What a candidate must meet: the constraints' checks, and the limits on size. */

import { type Check, exact, largest } from './constraints/checks.js';
import type { Checks } from './constraints/declaration.js';
import { CONSTRAINTS, FIELDS } from './constraints/table.js';
import { totalSize } from './geometry.js';
import { MAX_MEMORY_BYTES } from './limits.js';
import type { AllocatorProperties } from './model.js';

export interface Rule<Against = unknown> extends Check<Against> {
  readonly field: string;
}

function rulesOf<Against>(pick: (checks: Checks) => Check<Against> | 'layOut' | undefined) {
  return FIELDS.flatMap((field): Rule<Against>[] => {
    const check = pick(CONSTRAINTS[field].check);
    return typeof check === 'object' ? [{ field, ...check }] : [];
  });
}

const COMMON_RULES = rulesOf(({ any }) => any);

/** For a layout made by `layOut`. */
export const PLANNED_RULES: readonly Rule[] = [
  ...COMMON_RULES,
  ...rulesOf(({ planned }) => planned),
  {
    field: 'size',
    shrink: 'both',
    broken: (p) => largest(p) > MAX_MEMORY_BYTES,
    fact: (p) =>
      `a ${p.width}x${p.height} ${p.format.name} buffer would pass the size limit of 4 GiB`,
  },
];

/** For buffers that exist. */
export const REAL_RULES: readonly Rule[] = [...COMMON_RULES, ...rulesOf(({ real }) => real)];

export const ALLOCATOR_RULES: readonly Rule<AllocatorProperties>[] = [
  ...rulesOf(({ allocator }) => allocator),
  {
    field: 'maxBytes',
    shrink: 'both',
    broken: (p, { maxBytes }) =>
      maxBytes !== undefined && totalSize(p.geometry) * p.count > maxBytes,
    fact: (p, from) =>
      `${p.count} x ${exact(totalSize(p.geometry))} bytes of ${p.format.name} is more than the ${from.maxBytes} that ${from.name} has`,
    property: (from) => from.maxBytes ?? 0,
  },
];
