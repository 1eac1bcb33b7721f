import type { Refusal } from '../negotiation/index.js';

/** The most candidates that one search tries. Real ones end after a handful. */
export const MAX_ATTEMPTS = 32;

/** After this many formats fail in the same way, the rest are not worth trying. */
const SAME_FAILURES = 4;

/** What has been tried and did not work. */
export class Refusals {
  #list: Refusal[];

  constructor(known: readonly Refusal[] = []) {
    this.#list = [...known];
  }

  get list(): readonly Refusal[] {
    return this.#list;
  }

  add(refusal: Refusal): void {
    const { format: _format, ...anyFormat } = refusal;
    const alike = this.#list.filter(
      ({ allocator, modifier, participant, copies }) =>
        allocator === refusal.allocator &&
        modifier === refusal.modifier &&
        participant === refusal.participant &&
        copies === refusal.copies,
    );
    this.#list = [...this.#list, alike.length + 1 < SAME_FAILURES ? refusal : anyFormat];
  }

  /** Forgets what these participants refused. `undefined` stands for the allocators themselves. */
  forget(...participants: readonly (string | undefined)[]): void {
    this.#list = this.#list.filter(({ participant }) => !participants.includes(participant));
  }
}
