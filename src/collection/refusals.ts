import {
  FORMATS,
  type FormatInfo,
  formatInfo,
  planeExtent,
  type Refusal,
} from '../negotiation/index.js';

/** After this many formats fail in the same way, only smaller ones are worth trying. */
const SAME_FAILURES = 4;

/** A refusal, and where it came from. */
export interface RefusalRecord {
  readonly refusal: Refusal;
  /** The commit whose participant refused. Absent for an allocator, a quota or the display. */
  readonly commit?: object;
  /** The generation that the participant was offered. */
  readonly generation?: number;
  /**
   * Set when a quota refused. For `bytes` a smaller pool could fit, so the refusal strikes nothing
   * out, and the allocators are limited to what is left of the quota instead. `other` is the number
   * of buffers, or memory that turned out larger than planned or cannot be tracked.
   */
  readonly quota?: 'bytes' | 'other';
}

/** What has been tried and did not work. A participant's refusal lasts only as long as its commit. */
export class Refusals {
  #all: RefusalRecord[];

  constructor(known: readonly Refusal[] = []) {
    this.#all = known.map((refusal) => ({ refusal }));
  }

  /** Oldest first, those that bear on a negotiation among `commits`. */
  among(commits: readonly object[] = []): RefusalRecord[] {
    return this.#all.filter(({ commit }) => !commit || commits.includes(commit));
  }

  /** With `sweeping` it strikes out every format at once. */
  add(refused: RefusalRecord, sweeping: boolean): void {
    const alike = [...this.#all.filter((other) => isAlike(other, refused)), refused];
    if (refused.quota === 'bytes' || (!sweeping && alike.length < SAME_FAILURES)) {
      this.#all.push(refused);
      return;
    }
    const { format: _format, ...refusal } = refused.refusal;
    const tried = alike.flatMap((one) => one.refusal.formats ?? one.refusal.format ?? []);
    const least = sweeping ? 0 : Math.min(...tried.map((name) => bulkOf(formatInfo(name))));
    const formats = FORMATS.filter((format) => bulkOf(format) >= least).map(({ name }) => name);
    const all = formats.length === FORMATS.length;
    this.#all.push({ ...refused, refusal: all ? refusal : { ...refusal, formats } });
  }

  forget(isOutdated: (refused: RefusalRecord) => boolean): void {
    this.#all = this.#all.filter((refused) => !isOutdated(refused));
  }
}

function isAlike(a: RefusalRecord, b: RefusalRecord): boolean {
  const fields = ['allocator', 'modifier', 'participant', 'copies'] as const;
  return (
    a.commit === b.commit &&
    a.quota === b.quota &&
    fields.every((field) => a.refusal[field] === b.refusal[field])
  );
}

/** The bytes of a small picture, to compare formats by. */
function bulkOf(format: FormatInfo | undefined): number {
  if (!format) return Number.POSITIVE_INFINITY;
  const extents = format.planes.map((_, plane) => planeExtent(format, plane, 48, 48));
  return extents.reduce((sum, { rowBytes, rows }) => sum + rowBytes * rows, 0);
}
