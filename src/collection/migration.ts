import {
  type Agreement,
  FORMATS,
  formatInfo,
  type Result,
  type Scenario,
} from '../negotiation/index.js';
import { hasCpuReader, slowReads } from '../negotiation/uncached.js';
import { allocatorOf } from './pool.js';

/**
 * Whether `candidate` is worth a migration from `present`: it saves a copy, has a format that the
 * request prefers, takes a CPU reader off uncached memory, or gives back scarcer memory.
 * A smaller buffer alone is not.
 */
export function isBetter(scenario: Scenario, candidate: Agreement, present: Result): boolean {
  if (!present.ok) return true;
  const formats = (scenario.request.formats?.map((name) => formatInfo(name)) ?? FORMATS).map(
    (format) => format?.name,
  );
  const rank = (agreement: Agreement) => allocatorOf(scenario, agreement).rank ?? 0;
  const slow = (agreement: Agreement) =>
    slowReads(
      allocatorOf(scenario, agreement),
      hasCpuReader(scenario.participants),
      agreement.constraints,
    );
  const gain =
    present.copies - candidate.copies ||
    formats.indexOf(present.format) - formats.indexOf(candidate.format) ||
    slow(present) - slow(candidate) ||
    rank(candidate) - rank(present);
  return gain > 0;
}
