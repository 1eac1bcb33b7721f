import type { Allocator } from '../allocators/allocator.js';
import { InputError, negotiate, type Result, type Scenario } from '../negotiation/index.js';
import type { Ledger } from './ledger.js';
import type { Pace, Waiting } from './pace.js';
import type { AccessPolicy } from './policy.js';
import type { Solver } from './solver/solver.js';

export const DEFAULT_DEADLINE_MS = 5000;

/** The conflict's field when a scenario is past a limit of negotiation. */
export const PAST_LIMIT = 'limit';

/**
 * What runs collections: a server, or a client that allocates for itself. Only a server has the
 * optional parts, which keep one client from costing the others their memory or their time.
 */
export interface Host {
  readonly allocators: Iterable<Allocator>;
  readonly policy: AccessPolicy | undefined;
  /** How long others wait for a member's answer or for the policy's, in milliseconds. */
  readonly deadline: number;
  readonly ledger?: Ledger;
  readonly pace?: Pace;
  readonly solver?: Solver;
  onNegotiation?(scenario: Scenario, result: Result): void;
  log?(line: string): void;
}

/** A piece of work on behalf of one identity. All of it counts against that identity's share of the time. */
export class Job {
  readonly #host: Host;
  readonly #identity: string;
  readonly #waiting: Waiting;

  constructor(host: Host, identity: string, waiting: Waiting) {
    this.#host = host;
    this.#identity = identity;
    this.#waiting = waiting;
  }

  /** Waits for the identity's turn. Rejects with `Cancelled` if `waiting` is disposed first. */
  inTurn<Outcome>(work: () => Promise<Outcome>): Promise<Outcome> {
    const { pace } = this.#host;
    return pace ? pace.run(this.#identity, this.#waiting, work) : work();
  }

  bill<Outcome>(work: () => Outcome): Outcome {
    const { pace } = this.#host;
    return pace ? pace.bill(this.#identity, work) : work();
  }

  /** What `negotiate` answers. A scenario that is past a limit is a disagreement on `PAST_LIMIT`. */
  async solve(scenario: Scenario): Promise<Result> {
    try {
      return await this.bill(() => this.#host.solver?.solve(scenario) ?? negotiate(scenario));
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      const conflict = { field: PAST_LIMIT, participants: [], values: [], message: error.message };
      return { ok: false, conflicts: [conflict] };
    }
  }

  /** Tells `onNegotiation` of a negotiation that has led to an answer. */
  report({ scenario, result }: { readonly scenario: Scenario; readonly result: Result }): void {
    this.bill(() => this.#host.onNegotiation?.(scenario, result));
  }
}
