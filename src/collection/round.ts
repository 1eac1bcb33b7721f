import type { Agreement, Disagreement, Request } from '../negotiation/index.js';
import { assess } from './assess.js';
import { Generation } from './generation.js';
import { requestGrants } from './grants.js';
import { type Job, PAST_LIMIT } from './host.js';
import type { Commit, Failure } from './member.js';
import { isBetter } from './migration.js';
import { offer, type Verdict } from './offer.js';
import { allocatorOf, attempt, type LiveScenario, refusalBy, refusalOf } from './pool.js';
import type { RefusalRecord } from './refusals.js';
import { search } from './search.js';
import { type CollectionState, DISPLAY, type Negotiation } from './state.js';

/** What one attempt has found out: how the current buffers suit `commits`, and what new ones would. */
interface Plan {
  readonly commits: readonly Commit[];
  readonly present: Negotiation | undefined;
  /** Absent when the current buffers will do. */
  readonly best: Negotiation | undefined;
}

/**
 * One search for buffers. It answers the `asking` commits: from the current generation if that suits
 * them, else from a new one. With none asking, it looks for a generation that is better than the
 * current one.
 */
export class Round {
  readonly #state: CollectionState;
  readonly #request: Request;
  readonly #asking: readonly Commit[];
  readonly #job: Job;

  constructor(state: CollectionState, request: Request, asking: readonly Commit[]) {
    this.#state = state;
    this.#request = request;
    this.#asking = asking;
    this.#job = state.jobFor(asking[0]?.member.identity ?? state.payer);
  }

  /** Ends with each commit answered, overtaken or gone. Returns why it failed, if it did. */
  async run(): Promise<Failure | undefined> {
    const state = this.#state;
    const outcome = await search<Failure | 'done'>(state.refusals, () => this.#attempt()).catch(
      (error: unknown) => {
        for (const member of state.members) member.withdrawOffer();
        return state.internalFailure(error);
      },
    );
    if (outcome === 'done') return undefined;
    const failure = 'ok' in outcome ? failureOf(outcome) : outcome;
    for (const commit of this.#asking) commit.member.fail(commit, failure);
    return failure;
  }

  async #attempt(): Promise<Verdict | Failure> {
    const state = this.#state;
    const { current } = state;
    using _current = current?.hold();
    const plan = await this.#job.inTurn(() => this.#plan(current));
    if (!plan) return 'done';
    const { commits, present, best } = plan;
    if (!commits.every(({ member }) => state.members.has(member))) return 'again';

    if (!best) {
      if (!current || !present?.result.ok || this.#asking.length === 0) return 'done';
      this.#job.report(present);
      return await offer(state, current, commits, present.scenario, present.result);
    }
    if (!best.result.ok) {
      return current
        ? await this.#refuse(commits, best.scenario, best.result)
        : await this.#failFirstMisfit(commits, best);
    }
    const obstacle = state.obstacle(this.#asking[0]?.member);
    if (obstacle === undefined) return await this.#offerNew(commits, best.scenario, best.result);
    for (const negotiation of present ? [present, best] : [best]) this.#job.report(negotiation);
    const conflicts = present?.result.ok === false ? present.result.conflicts : [];
    return { reason: 'busy', message: `new buffers are needed, but ${obstacle}`, conflicts };
  }

  /** Nothing when nobody wants an answer any more. */
  async #plan(current: Generation | undefined): Promise<Plan | undefined> {
    const state = this.#state;
    const commits = state.commitsWith(this.#asking);
    const asking = this.#asking.filter((commit) => commits.includes(commit));
    if (commits.length === 0 || (asking.length === 0 && this.#asking.length > 0)) return undefined;
    // The others asked for the sake of the owner's request. Only the first buffers can do without it.
    const [first] = this.#asking;
    if (first?.request && first !== asking[0] && (current || first.member.pending))
      return undefined;

    const present = current && (await assess(state, this.#job, current, this.#request, commits));
    const keep = { commits, present, best: undefined };
    // The owner says what is preferred, so its commit gets the best at once if all can follow.
    const mayImprove =
      asking.length === 0 ||
      (asking.some(({ request, migratable }) => request && migratable) &&
        state.obstacle() === undefined);
    if (present?.result.ok && !mayImprove) return keep;

    const best = await state.negotiate(this.#job, this.#request, commits);
    const better =
      !present || (best.result.ok && isBetter(best.scenario, best.result, present.result));
    return present?.result.ok && !better ? keep : { commits, present, best };
  }

  async #offerNew(
    commits: readonly Commit[],
    scenario: LiveScenario,
    candidate: Agreement,
  ): Promise<Verdict> {
    const state = this.#state;
    const generation = await this.#allocate(commits, scenario, candidate);
    if (!(generation instanceof Generation)) return generation;
    using _hold = generation.hold();
    const { agreement, pool } = generation;
    const display = state.display && scenario.participants.find(({ name }) => name === DISPLAY);
    if (display) {
      const grants = await requestGrants(state.host, undefined, [display], pool);
      const reason = 'the access policy denies it';
      if (!grants) return { refusal: refusalBy(scenario.participants, display, agreement, reason) };
      generation.cleanup.use(grants);
    }
    this.#job.report({ scenario, result: candidate });
    return await offer(state, generation, commits, scenario, agreement);
  }

  async #allocate(
    commits: readonly Commit[],
    scenario: LiveScenario,
    candidate: Agreement,
  ): Promise<Generation | RefusalRecord> {
    const [state, job] = [this.#state, this.#job];
    const { payer, host } = state;
    const from = allocatorOf(scenario, candidate);
    const reservation = job.bill(() => host.ledger?.reserve(payer, candidate, from));
    if (typeof reservation === 'string') {
      const tooLarge = candidate.count * candidate.size > (host.ledger?.room(payer, from) ?? 0);
      return { refusal: refusalOf(candidate, reservation), quota: tooLarge ? 'bytes' : 'other' };
    }
    const pool = await attempt(scenario, candidate, [...host.allocators], (real) =>
      job.solve(real),
    ).finally(() => reservation?.[Symbol.dispose]());
    if ('refusal' in pool) return pool;
    const unrecorded = job.bill(() => host.ledger?.record(payer, pool));
    if (unrecorded !== undefined) {
      pool[Symbol.dispose]();
      return { refusal: refusalOf(candidate, unrecorded), quota: 'other' };
    }
    const passedOver = state.refusals.among(commits).map(({ refusal }) => refusal);
    return new Generation(++state.lastGeneration, { ...pool, passedOver });
  }

  /** Before the first allocation, fails the first member that does not fit with those before it. */
  async #failFirstMisfit(everybody: readonly Commit[], failed: Negotiation): Promise<'again'> {
    let [commits, { scenario, result }] = [everybody, failed];
    while (commits.length > 1) {
      const fewer = commits.slice(0, -1);
      const without = await this.#job.inTurn(() =>
        this.#state.negotiate(this.#job, this.#request, fewer),
      );
      if (without.result.ok) break;
      [commits, { scenario, result }] = [fewer, without];
    }
    const misfit = commits.at(-1);
    if (misfit && !result.ok) {
      misfit.member.fail(misfit, await this.#refuse(commits, scenario, result));
    }
    return 'again';
  }

  /** Names the cause that came last: a quota that an earlier candidate met is not why these fail. */
  async #refuse(
    commits: readonly Commit[],
    scenario: LiveScenario,
    why: Disagreement,
  ): Promise<Failure> {
    const [state, job] = [this.#state, this.#job];
    job.report({ scenario, result: why });
    const last = state.refusals.among(commits).at(-1);
    if (last?.quota) {
      return { reason: 'limit', message: last.refusal.reason, conflicts: why.conflicts };
    }
    const failure = failureOf(why);
    const forbidden = state.forbidden(commits).length;
    if (failure.reason !== 'conflict' || forbidden === 0) return failure;
    const refusals = scenario.refusals?.slice(forbidden);
    const unrestricted = await job.inTurn(() => job.solve({ ...scenario, refusals }));
    return unrestricted.ok ? { ...failure, reason: 'denied' } : failure;
  }
}

export function failureOf({ conflicts }: Disagreement): Failure {
  const [first] = conflicts;
  if (first?.field === PAST_LIMIT) return { reason: 'limit', message: first.message };
  return { reason: 'conflict', message: first?.message ?? 'no agreement', conflicts };
}
