import { isDeepStrictEqual } from 'node:util';
import type { Request } from '../negotiation/index.js';
import { Damper } from '../sys/damper.js';
import { fitText } from '../wayland/pieces.js';
import { assess } from './assess.js';
import type { Host } from './host.js';
import type { Answer, Commit, Failure, Invalidation, Member } from './member.js';
import { isBetter } from './migration.js';
import { termsFor } from './offer.js';
import { allocatorOf } from './pool.js';
import { failureOf, Round } from './round.js';
import { CollectionState, DISPLAY, type DisplaySource } from './state.js';
import { mergedOf, plannedLayout } from './terms.js';

/** Members and unused invitations together. Real pipelines have a handful. */
const MAX_MEMBERS = 32;

/** Names stand in tables and in other members' conflicts. */
export const NAME_BYTES = 64;

/** The longest that an invitation lasts, and so that a first allocation is deferred. */
export const MAX_INVITATION_MS = 300_000;

/** A better generation that could be had. */
interface Advice {
  readonly reason: Invalidation;
  /** Whose members have heard of it. */
  readonly told: WeakSet<Commit>;
  /** Whether one of them has asked for it. */
  taken: boolean;
}

/**
 * A collection's life cycle. Members' requests only record what they said; one loop then takes the
 * steps that follow from it, one at a time, so that no two rounds overlap.
 */
export class Collection {
  readonly state: CollectionState;
  readonly owner: Member;
  /** Unused invitations. Disposing one withdraws it. */
  readonly invitations = new Set<{ readonly inviter: Member } & Disposable>();
  readonly #onEnd: () => void;
  readonly #damper = new Damper(() => {
    this.state.stale = 'display';
    this.state.changed();
  });
  /** The request that members are describing themselves for. It may not be in force yet. */
  #announced: Request | undefined;
  #advice: Advice | undefined;
  #running = false;

  constructor(host: Host, owner: Member, display: DisplaySource | undefined, onEnd: () => void) {
    this.state = new CollectionState(host, owner.identity, display, () => this.#onChange());
    this.state.members.add(owner);
    this.owner = owner;
    this.#onEnd = onEnd;
  }

  get full(): boolean {
    return this.state.members.size + this.invitations.size >= MAX_MEMBERS;
  }

  /** Adds an invited member, and waits up to `timeout` milliseconds for its commit. */
  join(member: Member, timeout: number): void {
    this.state.members.add(member);
    member.awaited = true;
    member.deadline = setTimeout(() => {
      member.awaited = false;
      if (this.#announced) this.state.changed();
      else this.state.remove(member, { reason: 'timeout', message: 'the owner has not committed' });
    }, timeout);
    if (this.#announced) this.#tell(member, this.#announced);
    this.state.changed();
  }

  /** Takes over `commit`. */
  commit(commit: Commit): void {
    commit.member.commit(this.#withUniqueNames(commit));
    this.state.changed();
  }

  async dryRun(given: Commit): Promise<void> {
    const { state } = this;
    const commit = this.#withUniqueNames(given);
    const { member, serial } = commit;
    const job = state.jobFor(member.identity, member.waiting);
    const work = async (): Promise<Failure | undefined> => {
      const request = commit.request ?? this.#announced;
      if (!request) return { reason: 'busy', message: 'the owner has not committed yet' };
      const others = state.commitsWith(state.pending()).filter((one) => one.member !== member);
      const scenario = state.scenario(request, [...others, commit], []);
      const result = await job.solve(scenario);
      if (!state.members.has(member)) return undefined;
      job.report({ scenario, result });
      if (!result.ok) return failureOf(result);
      const [layout, allocator] = [plannedLayout(result), allocatorOf(scenario, result)];
      const terms = termsFor(commit, scenario, result, { layout, allocator, passedOver: [] });
      member.link.offer({ ...terms, generation: 0, buffers: [], others: 0 });
      return undefined;
    };
    const failure = await job.inTurn(work).catch((error: unknown) => state.internalFailure(error));
    if (failure && state.members.has(member)) member.link.failed(serial, failure);
  }

  answer(member: Member, generation: number, answer: Answer): void {
    member.stalled = false;
    if (member.offer?.generation === generation) member.offer.answer ??= answer;
    this.state.changed();
  }

  release(member: Member, generation: number): void {
    if (generation !== this.state.current?.id) member.release(generation);
    this.state.changed();
  }

  pin(member: Member, pinned: boolean): void {
    member.pinned = pinned;
    this.state.changed();
  }

  reallocate(): void {
    if (this.#advice) this.#advice.taken = true;
    this.state.changed();
  }

  /** What the display can do may have changed. Nothing happens until that has settled. */
  reconsider(): void {
    this.#damper.disturb();
  }

  end(failure: Failure): void {
    for (const member of this.state.members) this.state.remove(member, failure);
  }

  #withUniqueNames(commit: Commit): Commit {
    const others = [...this.state.members].filter((member) => member !== commit.member);
    const used = new Set(others.flatMap(({ names }) => names));
    if (this.state.display) used.add(DISPLAY);
    const participants = commit.participants.map((participant) => {
      const wanted = fitText(participant.name, NAME_BYTES) || 'unnamed';
      let name = wanted;
      for (let suffix = 2; used.has(name); suffix++) name = `${wanted}#${suffix}`;
      used.add(name);
      return { ...participant, name };
    });
    return { ...commit, participants };
  }

  #onChange(): void {
    const { members } = this.state;
    for (const invitation of this.invitations) {
      if (!members.has(invitation.inviter)) invitation[Symbol.dispose]();
    }
    if (members.size === 0) {
      this.#damper[Symbol.dispose]();
      this.#onEnd();
    } else if (!this.#announced && !members.has(this.owner)) {
      this.end({ reason: 'abandoned', message: 'the owner left before it committed' });
    } else if (!this.#running) {
      void this.#run();
    }
  }

  async #run(): Promise<void> {
    this.#running = true;
    for (let step = this.#nextStep(); step; step = this.#nextStep()) {
      // Such a failure is the host's own, and the buffers that members have are none the worse.
      await step().catch((error: unknown) => this.state.internalFailure(error));
    }
    this.#running = false;
  }

  #nextStep(): (() => Promise<unknown>) | undefined {
    const { state } = this;
    const { current, request, stale } = state;
    const [pending] = state.pending();
    if (!current || !request) {
      const first = this.owner.pending?.request ?? this.#announced;
      return pending && first && (() => this.#allocateFirst(first));
    }
    if (pending) return () => this.#admit(pending, request);
    if (stale) return () => this.#review(stale, request);
    const advice = this.#advice;
    if (advice?.taken && state.obstacle() === undefined)
      return () => this.#improve(advice.reason, request);
    return undefined;
  }

  async #allocateFirst(request: Request): Promise<void> {
    const { state } = this;
    await this.#announce(request);
    const overtaken = () => (this.owner.pending?.request ?? request) !== request;
    await state.until(
      () => overtaken() || (this.invitations.size === 0 && !this.#awaitsAnyone()),
      MAX_INVITATION_MS,
    );
    if (!overtaken() && state.pending().length > 0) await this.#answer(request, state.pending());
  }

  async #admit(commit: Commit, inForce: Request): Promise<void> {
    const { state } = this;
    const { member, request = inForce } = commit;
    await this.#announce(request);
    if (member.pending !== commit) return;
    if (isDeepStrictEqual(request, inForce)) return this.#answer(inForce, [commit]);

    // The others' commits for the new request stand or fall with the owner's.
    const followers = state.pending().filter((one) => one.member.inForce && one !== commit);
    await this.#answer(request, [commit, ...followers]);
    if (!this.owner.pending) await this.#announce(state.request ?? inForce);
  }

  /** Tells the others the request, and gives those who had described themselves time to do so anew. */
  async #announce(request: Request): Promise<void> {
    this.#announced = request;
    const owing = [...this.state.members].filter(
      (member) => member !== this.owner && this.#tell(member, request),
    );
    const described = owing.filter(
      (member) => (member.inForce ?? member.pending) && !member.stalled,
    );
    for (const member of described) member.awaited = true;
    await this.state.until(
      () => !described.some((member) => member.awaited && this.state.members.has(member)),
      this.state.host.deadline,
    );
    for (const member of described) member.awaited = false;
  }

  #tell(member: Member, request: Request): boolean {
    if (isDeepStrictEqual(member.told, request)) return false;
    member.told = request;
    member.link.request(request);
    return true;
  }

  #awaitsAnyone(): boolean {
    return [...this.state.members].some(({ awaited }) => awaited);
  }

  async #answer(request: Request, asking: readonly Commit[]): Promise<void> {
    const { state } = this;
    const { current: before, lastGeneration } = state;
    const isInForce = (commit: unknown) => state.commitsWith([]).some((one) => one === commit);
    // An allocator or the display may do better by now, and commits that are gone count no more.
    state.refusals.forget(({ commit }) => !isInForce(commit));
    await new Round(state, request, asking).run();
    if (state.current !== before) this.#advice = undefined;
    // Buffers that were shaped for a commit that failed say nothing about what the others can use.
    if (!asking.some(isInForce)) {
      state.refusals.forget(({ generation = 0 }) => generation > lastGeneration);
    }
  }

  async #improve(reason: Invalidation, request: Request): Promise<void> {
    const { state } = this;
    const before = state.current;
    const failure = await new Round(state, request, []).run();
    // A pin is worth waiting out. A member that answers late would only be late again.
    const late = [...state.members].some(({ stalled }) => stalled);
    if (failure?.reason !== 'busy' || late) this.#advice = undefined;
    if (state.current !== before && reason === 'display') this.#damper.lengthen();
  }

  /** Recomputes the merged constraints, and tells the members if a new generation would be better. */
  async #review(reason: Invalidation, request: Request): Promise<void> {
    const { state } = this;
    state.stale = undefined;
    if (reason === 'display') state.refusals.forget(({ commit }) => !commit);
    const job = state.jobFor(state.payer);
    await job.inTurn(async () => {
      const [{ current }, commits] = [state, state.commitsWith([])];
      if (!current || commits.length === 0) return;
      using _hold = current.hold();
      const present = (await assess(state, job, current, request, commits)).result;
      const best = await state.negotiate(job, request, commits);
      // Whoever has left meanwhile has made another review due.
      if (!commits.every(({ member }) => state.members.has(member))) return;
      if (present.ok) {
        current.agreement = present;
        for (const { member } of commits) member.link.merged(mergedOf(present));
      }
      if (!best.result.ok || !isBetter(best.scenario, best.result, present)) {
        this.#advice = undefined;
        return;
      }
      this.#advice ??= { reason, told: new WeakSet(), taken: false };
      const { told, reason: why } = this.#advice;
      for (const commit of commits.filter((one) => !told.has(one))) {
        told.add(commit);
        commit.member.link.invalidated(why);
      }
    });
  }
}
