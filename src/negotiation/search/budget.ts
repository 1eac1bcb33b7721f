import { InputError } from '../errors.js';
import { MAX_STEPS } from '../limits.js';

/** What each piece of work costs, in proportion to the time that it takes. */
export const COST = { entry: 1, index: 4, unite: 8, judge: 20, allocator: 4, key: 60 } as const;

export class OverBudget extends InputError {
  constructor() {
    super(
      `too many combinations of sets: the search passed its limit of ${MAX_STEPS} steps; ` +
        'list fewer sets for each format and modifier, or request fewer formats',
    );
  }
}

/** The caller's own, lower ceiling was passed. Unlike `OverBudget`, this is never an answer. */
export class Interrupted extends Error {}

/** Counts work instead of time, so that a scenario gets the same answer on every machine. */
export class Budget {
  #left = MAX_STEPS;
  #ceiling: number;

  constructor(ceiling = Number.POSITIVE_INFINITY) {
    this.#ceiling = ceiling;
  }

  spend(steps: number): void {
    this.#left -= steps;
    this.#ceiling -= steps;
    if (this.#ceiling < 0) throw new Interrupted();
    if (this.#left < 0) throw new OverBudget();
  }

  renew(steps: number): void {
    this.#left = steps;
  }
}
