/** Every constraint. Merging, checks, the encoding, the readers and the schemas all come from here. */
import type { Declarations, Field } from './declaration.js';
import { MEMORY } from './memory.js';
import { COLORS, SIZE } from './picture.js';
import { PLANES } from './planes.js';

/** Of conflicts that are equally near misses, the one that is earlier here is reported first. */
export const CONSTRAINTS: Declarations = { ...SIZE, ...PLANES, ...MEMORY, ...COLORS };

export const FIELDS = Object.keys(CONSTRAINTS) as Field[];

/** An object with one member for each constraint, in the order of their records. */
export function eachConstraint<Members extends Record<Field, unknown>>(
  member: (declaration: Declarations[Field]) => unknown,
): Members {
  const all = Object.entries(CONSTRAINTS).sort(([, a], [, b]) => a.record - b.record);
  return Object.fromEntries(all.map(([field, one]) => [field, member(one)])) as Members;
}
