import { isDeepStrictEqual } from 'node:util';
import type { Request } from '../negotiation/index.js';
import { Damper } from '../sys/damper.js';
import { messageOf } from '../sys/errors.js';
import { assess } from './assess.js';
import type { Answer, Commit, Failure, Invalidation, Member, Seat } from './member.js';
import { isBetter } from './migration.js';
import { choicesOf } from './offer.js';
import { failureOf, Round } from './round.js';
import { CollectionState, DISPLAY, type DisplaySource, type Host, type Turn } from './state.js';

/** Members and unused invitations together. Real pipelines have a handful. */
const MAX_MEMBERS = 32;

/** The longest that an invitation lasts, and so that a first allocation is deferred. */
export const MAX_INVITATION_MS = 300_000;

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
  readonly #damper = new Damper(() => this.#mark('display'));
  /** The request that members are describing themselves for. It may not be in force yet. */
  #announced: Request | undefined;
  /** Whether members have been told of a better generation, and whether one has asked for it. */
  #advice: { readonly reason: Invalidation; taken: boolean } | undefined;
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

  /** A name like `wanted` that neither another member nor `taken` has. */
  uniqueName(member: Member, wanted: string, taken: readonly string[]): string {
    const others = [...this.state.members].flatMap((other) =>
      other === member ? [] : other.names,
    );
    const used = new Set([DISPLAY, ...others, ...taken]);
    let name = wanted;
    for (let suffix = 2; used.has(name); suffix++) name = `${wanted}#${suffix}`;
    return name;
  }

  /** Takes over `commit`. */
  commit(member: Member, commit: Commit): void {
    member.commit(commit);
    this.state.changed();
  }

  async dryRun(member: Member, commit: Commit): Promise<void> {
    const { state } = this;
    const fail = (failure: Failure) => member.link.failed(commit.serial, failure);
    const work = async (turn: Turn) => {
      const request = commit.request ?? this.#announced;
      if (!request) return fail({ reason: 'busy', message: 'the owner has not committed yet' });
      const seat = { member, commit };
      const others = state.seats(state.applicants()).filter((other) => other.member !== member);
      const scenario = state.scenario(request, [...others, seat], []);
      const agreement = await turn.solve(scenario);
      if (!state.members.has(member)) return;
      turn.bill(() => state.host.onNegotiation(scenario, agreement));
      if (!agreement.ok) return fail(failureOf(agreement));
      const name = agreement.allocator;
      member.link.offer({
        generation: 0,
        serial: commit.serial,
        agreement,
        allocator: scenario.allocators?.find((allocator) => allocator.name === name) ?? { name },
        choices: choicesOf(seat, { scenario, agreement }),
        passedOver: [],
        buffers: [],
        others: 0,
      });
    };
    try {
      await state.paced(member.identity, work, member.waiting);
    } catch (error) {
      if (state.members.has(member)) fail(this.#failureOf(error));
    }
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

  #mark(reason: Invalidation): void {
    this.state.stale = reason;
    this.state.changed();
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
      try {
        await step();
      } catch (error) {
        if (this.state.members.size > 0) this.end(this.#failureOf(error));
      }
    }
    this.#running = false;
  }

  #nextStep(): (() => Promise<unknown>) | undefined {
    const { state } = this;
    const { current, request, stale } = state;
    const [applicant] = state.applicants();
    if (!current || !request) {
      const first = this.owner.pending?.request ?? this.#announced;
      return applicant && first && (() => this.#allocateFirst(first));
    }
    if (applicant) return () => this.#admit(applicant, request);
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
    if (!overtaken() && state.applicants().length > 0)
      await this.#round(request, state.applicants());
  }

  async #admit(applicant: Seat, inForce: Request): Promise<void> {
    const { state } = this;
    const { request = inForce } = applicant.commit;
    await this.#announce(request);
    if (applicant.member.pending !== applicant.commit) return;
    if (isDeepStrictEqual(request, inForce)) return this.#round(inForce, [applicant]);

    // The others' commits for the new request stand or fall with the owner's.
    const followers = state
      .applicants()
      .filter(({ member }) => member.inForce && member !== applicant.member);
    await this.#round(request, [applicant, ...followers]);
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

  async #round(request: Request, applicants: readonly Seat[]): Promise<void> {
    const { state } = this;
    const before = state.current;
    // Memory may have been freed since, and a new commit may describe another device.
    state.refusals.forget(undefined, DISPLAY, ...applicants.flatMap(({ member }) => member.names));
    state.forgetStrangers();
    await new Round(state, request, applicants).run();
    if (state.current !== before) this.#advice = undefined;
  }

  async #improve(reason: Invalidation, request: Request): Promise<void> {
    const { state } = this;
    const before = state.current;
    const failure = await new Round(state, request, []).run();
    if (failure?.reason !== 'busy') this.#advice = undefined;
    if (state.current !== before && reason === 'display') this.#damper.lengthen();
  }

  /** Recomputes the merged constraints, and tells the members if a new generation would be better. */
  async #review(reason: Invalidation, request: Request): Promise<void> {
    const { state } = this;
    state.stale = undefined;
    if (reason === 'display') state.refusals.forget(undefined, DISPLAY);
    await state.paced(state.payer, async (turn) => {
      const [{ current }, seats] = [state, state.seats([])];
      if (!current || seats.length === 0) return;
      using _hold = current.hold();
      const present = (await assess(state, turn, current, request, seats)).result;
      const scenario = turn.bill(() => state.scenario(request, seats, state.refusals.list));
      const best = await turn.solve(scenario);
      // Whoever has left meanwhile has made another review due.
      if (!seats.every(({ member }) => state.members.has(member))) return;
      if (present.ok) {
        current.agreement = present;
        for (const { member } of seats) member.link.constraints(present);
      }
      if (!best.ok || !isBetter(scenario, best, present)) {
        this.#advice = undefined;
      } else if (!this.#advice) {
        this.#advice = { reason, taken: false };
        for (const { member } of seats) member.link.invalidated(reason);
      }
    });
  }

  #failureOf(error: unknown): Failure {
    this.state.host.log(`a negotiation failed: ${messageOf(error)}`);
    return { reason: 'internal', message: 'the server failed; its log says why' };
  }
}
