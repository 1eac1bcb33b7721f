import {
  type Agreement,
  type Disagreement,
  type Refusal,
  type Request,
  type Result,
} from '../negotiation/index.js';
import { Cleanup } from '../sys/cleanup.js';
import { assess } from './assess.js';
import { Generation } from './generation.js';
import { requestGrants } from './grants.js';
import type { Failure, Seat } from './member.js';
import { isBetter } from './migration.js';
import { offer, type Verdict } from './offer.js';
import { attempt, type LiveScenario, refusalBy, refusalOf, tooManyAttempts } from './pool.js';
import { MAX_ATTEMPTS } from './refusals.js';
import { type CollectionState, DISPLAY, PAST_LIMIT, type Turn } from './state.js';

/**
 * One search for buffers. With applicants it answers their commits: from the current generation if
 * that suits them, else from a new one. With none, it looks for a generation that is better than the
 * current one.
 */
export class Round {
  readonly #state: CollectionState;
  readonly #request: Request;
  readonly #applicants: readonly Seat[];
  /** Whose time the round takes. */
  readonly #identity: string;
  readonly #turn: Turn;
  #overQuota: string | undefined;

  constructor(state: CollectionState, request: Request, applicants: readonly Seat[]) {
    this.#state = state;
    this.#request = request;
    this.#applicants = applicants;
    this.#identity = applicants[0]?.member.identity ?? state.payer;
    this.#turn = state.turnOf(this.#identity);
  }

  /** Ends with every applicant answered, overtaken or gone. Returns why it failed, if it did. */
  async run(): Promise<Failure | undefined> {
    const failure = await this.#search();
    if (failure) for (const { member, commit } of this.#applicants) member.fail(commit, failure);
    return failure;
  }

  async #search(): Promise<Failure | undefined> {
    const state = this.#state;
    for (let attempts = 0; attempts < MAX_ATTEMPTS + this.#applicants.length; attempts++) {
      const outcome = (await this.#offerCurrent()) ?? (await this.#offerNew());
      if (outcome === 'ready' || outcome === 'needless') return undefined;
      if (outcome === 'again') continue;
      if (!('allocator' in outcome)) return outcome;
      state.refusals.add(outcome);
    }
    return this.#failure(tooManyAttempts(state.refusals.list));
  }

  #stillApplying(): Seat[] {
    return this.#applicants.filter(({ member, commit }) => member.pending === commit);
  }

  /** Nothing when there is no current generation, or it does not suit the applicants. */
  async #offerCurrent(): Promise<Verdict | undefined> {
    const state = this.#state;
    if (!state.current || this.#stillApplying().length === 0) return undefined;
    using holds = new Cleanup();
    const proposal = await state.paced(this.#identity, async (turn) => {
      const [generation, seats] = [state.current, state.seats(this.#applicants)];
      if (!generation || this.#stillApplying().length === 0) return undefined;
      holds.use(generation.hold());
      const { scenario, result } = await assess(state, turn, generation, this.#request, seats);
      return result.ok ? { generation, seats, scenario, agreement: result } : undefined;
    });
    if (!proposal) return undefined;
    const verdict = await offer(state, proposal);
    if (typeof verdict === 'object') proposal.generation.rejections.push(verdict);
    return verdict;
  }

  async #offerNew(): Promise<Verdict | Failure | 'needless'> {
    const state = this.#state;
    const plan = await state.paced(this.#identity, (turn) => this.#plan(turn));
    if (!plan) return 'needless';
    const { seats, scenario, result } = plan;
    if (!seats.every(({ member }) => state.members.has(member))) return 'again';
    if (!result.ok) {
      return !state.current && seats.length > 1
        ? this.#dropMisfit(plan)
        : this.#refuse(plan, result);
    }
    const obstacle = state.obstacle(this.#applicants[0]?.member);
    if (obstacle !== undefined) {
      return { reason: 'busy', message: `new buffers are needed, but ${obstacle}` };
    }

    const generation = await this.#allocate(scenario, result);
    if (!(generation instanceof Generation)) return generation;
    using _hold = generation.hold();
    const { agreement } = generation;
    const display = scenario.participants.findIndex(({ name }) => name === DISPLAY);
    const shown = display < 0 ? [] : scenario.participants.slice(display);
    const grants = await requestGrants(state.host, undefined, shown, generation.pool);
    if (!grants) {
      return refusalBy(scenario.participants, display, agreement, 'the access policy denies it');
    }
    generation.cleanup.use(grants);
    this.#turn.bill(() => state.host.onNegotiation(scenario, result));
    return await offer(state, { generation, seats, scenario, agreement });
  }

  /** Nothing when nobody wants new buffers any more, or they would be no better. */
  async #plan(turn: Turn): Promise<Plan | undefined> {
    const state = this.#state;
    const seats = state.seats(this.#applicants);
    const wanted = this.#applicants.length === 0 || this.#stillApplying().length > 0;
    if (!wanted || seats.length === 0) return undefined;
    const plan = await this.#negotiate(turn, seats);
    if (this.#applicants.length > 0 || !state.current || !plan.result.ok) return plan;
    using _hold = state.current.hold();
    const present = await assess(state, turn, state.current, this.#request, seats);
    return isBetter(plan.scenario, plan.result, present.result) ? plan : undefined;
  }

  async #negotiate(turn: Turn, seats: readonly Seat[]): Promise<Plan> {
    const scenario = this.#state.scenario(this.#request, seats, this.#state.refusals.list);
    return { seats, scenario, result: await turn.solve(scenario) };
  }

  async #allocate(scenario: LiveScenario, candidate: Agreement): Promise<Generation | Refusal> {
    const state = this.#state;
    const { ledger } = state.host;
    const allocators = [...state.host.allocators];
    const from = scenario.allocators?.find(({ name }) => name === candidate.allocator);
    const reservation = this.#turn.bill(() =>
      ledger.reserve(state.payer, candidate, from ?? { name: candidate.allocator }),
    );
    const refuse = (why: string) => {
      this.#overQuota ??= why;
      return refusalOf(candidate, why);
    };
    if (typeof reservation === 'string') return refuse(reservation);
    const pool = await attempt(scenario, candidate, allocators, this.#turn.solve).finally(() =>
      reservation[Symbol.dispose](),
    );
    if (!('ok' in pool)) return pool;
    const unrecorded = this.#turn.bill(() => ledger.record(state.payer, pool));
    if (unrecorded !== undefined) {
      pool[Symbol.dispose]();
      return refuse(unrecorded);
    }
    const rejections = state.refusals.list.filter(
      ({ participant }) => participant !== undefined && participant !== DISPLAY,
    );
    return new Generation(++state.lastGeneration, pool, rejections);
  }

  /** Fails the first member that does not fit with those who joined before it. */
  async #dropMisfit(everybody: Plan): Promise<'again'> {
    let failing = everybody;
    while (failing.seats.length > 1) {
      const fewer = failing.seats.slice(0, -1);
      const plan = await this.#state.paced(this.#identity, (turn) => this.#negotiate(turn, fewer));
      if (plan.result.ok) break;
      failing = plan;
    }
    const misfit = failing.seats.at(-1);
    if (misfit && !failing.result.ok) {
      misfit.member.fail(misfit.commit, await this.#refuse(failing, failing.result));
    }
    return 'again';
  }

  async #refuse({ seats, scenario }: Plan, why: Disagreement): Promise<Failure> {
    const state = this.#state;
    this.#turn.bill(() => state.host.onNegotiation(scenario, why));
    const failure = this.#failure(why);
    if (failure.reason !== 'conflict' || state.forbidden(seats).length === 0) return failure;
    const unrestricted = await state.paced(this.#identity, (turn) =>
      turn.solve({ ...scenario, refusals: state.refusals.list }),
    );
    return unrestricted.ok ? { ...failure, reason: 'denied' } : failure;
  }

  #failure(why: Disagreement): Failure {
    if (this.#overQuota === undefined) return failureOf(why);
    return { reason: 'limit', message: this.#overQuota, conflicts: why.conflicts };
  }
}

export function failureOf({ conflicts }: Disagreement): Failure {
  const [first] = conflicts;
  if (first?.field === PAST_LIMIT) return { reason: 'limit', message: first.message };
  return { reason: 'conflict', message: first?.message ?? 'no agreement', conflicts };
}

interface Plan {
  readonly seats: readonly Seat[];
  readonly scenario: LiveScenario;
  readonly result: Result;
}
