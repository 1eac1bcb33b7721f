// What passes between the server's thread and the one that solves large scenarios.
import type {
  Agreement,
  CapabilitySet,
  Disagreement,
  Participant,
  Scenario,
} from '../../negotiation/index.js';

export interface Question {
  readonly id: number;
  readonly scenario: Omit<Scenario, 'participants'>;
  /** A client's sets travel encoded: cloning them would take as long as the search. */
  readonly participants: readonly (Omit<Participant, 'sets'> & {
    readonly sets: readonly CapabilitySet[] | Uint8Array;
  })[];
}

/** The chosen sets come back as their indices. */
export type Reply = { readonly id: number } & (
  | { readonly result: Disagreement | (Omit<Agreement, 'chosen'> & { readonly chosen: number[] }) }
  | { readonly error: string; readonly badInput: boolean }
);
