import type { Allocator } from '../allocators/allocator.js';
import type { Party } from '../devices/device.js';
import {
  InputError,
  type Participant,
  type Refusal,
  type Request,
  type Result,
  type Scenario,
} from '../negotiation/index.js';
import type { Generation } from './generation.js';
import type { Ledger } from './ledger.js';
import type { Failure, Invalidation, Member, Seat } from './member.js';
import { type Pace, Waiting } from './pace.js';
import type { AccessPolicy } from './policy.js';
import type { LiveScenario } from './pool.js';
import { Refusals } from './refusals.js';
import type { Solver } from './solver/solver.js';

/** The display's name in every negotiation. No client's participant can take it. */
export const DISPLAY = 'display';

export const PAST_LIMIT = 'limit';

/** The display's sets for a request, given who else takes part. */
export type DisplaySource = (request: Request, others: readonly Participant[]) => Party;

/** What the collections of one server share. */
export interface Host {
  readonly allocators: Iterable<Allocator>;
  readonly policy: AccessPolicy | undefined;
  readonly ledger: Ledger;
  readonly pace: Pace;
  readonly solver: Solver;
  /** How long others wait for a member's answer or for the policy's, in milliseconds. */
  readonly deadline: number;
  onNegotiation(scenario: Scenario, result: Result): void;
  log(line: string): void;
}

/** An identity's turn at the event loop. What is done through it counts against that identity's time. */
export interface Turn {
  /** A scenario that is past a limit is a disagreement too, on the field `PAST_LIMIT`. */
  readonly solve: Solver['solve'];
  bill<Outcome>(work: () => Outcome): Outcome;
}

/** What a collection knows. `Collection` decides what to do next; a round does it. */
export class CollectionState {
  readonly host: Host;
  /** The owner's identity, which pays for the memory. */
  readonly payer: string;
  readonly display: DisplaySource | undefined;
  /** In the order in which they joined. */
  readonly members = new Set<Member>();
  readonly refusals = new Refusals();
  /** The request that the current generation answers. */
  request: Request | undefined;
  current: Generation | undefined;
  lastGeneration = 0;
  /** Set when something has changed that may make another generation better. */
  stale: Invalidation | undefined;
  readonly #waiting = new Waiting();
  #currentHold: Disposable | undefined;
  #wake: (() => void) | undefined;
  readonly #onChange: () => void;

  constructor(host: Host, payer: string, display: DisplaySource | undefined, onChange: () => void) {
    this.host = host;
    this.payer = payer;
    this.display = display;
    this.#onChange = onChange;
  }

  /** Members with a commit that awaits an answer. */
  applicants(): Seat[] {
    return [...this.members].flatMap((member) =>
      member.pending ? { member, commit: member.pending } : [],
    );
  }

  /** Those of `applicants` that still apply, and every other member that has buffers. */
  seats(applicants: readonly Seat[]): Seat[] {
    return [...this.members].flatMap((member) => {
      const applies = applicants.some(({ commit }) => commit === member.pending);
      const commit = applies ? member.pending : member.inForce;
      return commit ? { member, commit } : [];
    });
  }

  /** The seats' participants in order, then the display. */
  scenario(request: Request, seats: readonly Seat[], refusals: readonly Refusal[]): LiveScenario {
    const others = seats.flatMap(({ commit }) => commit.participants);
    const display = this.display?.(request, others);
    return {
      request,
      participants: [
        ...others,
        ...(display
          ? [{ ...display, name: DISPLAY, tryImport: display.tryImport?.bind(display) }]
          : []),
      ],
      allocators: Array.from(this.host.allocators, ({ properties }) => properties),
      refusals: [...this.forbidden(seats), ...refusals],
    };
  }

  /** The allocators that the server will not use for these members. */
  forbidden(seats: readonly Seat[]): Refusal[] {
    const { allocators, ledger, policy } = this.host;
    const identities = [this.payer, ...seats.map(({ member }) => member.identity)];
    return [...allocators].flatMap(({ properties: { name, protected: domain } }) => {
      if (domain !== undefined && !policy) {
        return { allocator: name, reason: 'this server has no access policy for protected memory' };
      }
      const barred = identities.find((identity) => !ledger.mayUse(identity, name));
      return barred === undefined ? [] : { allocator: name, reason: `${barred} may not use it` };
    });
  }

  /** Why the collection cannot migrate, if it cannot. A member's pin does not bind itself. */
  obstacle(initiator?: Member): string | undefined {
    for (const member of this.members) {
      const why = member.obstacle(member === initiator);
      if (why !== undefined) return `${member.names[0]} ${why}`;
    }
    return undefined;
  }

  /**
   * Runs costly work in the turn of the identity that asked for it, so that other clients are not
   * kept waiting. Rejects with `Cancelled` if the collection ends first.
   */
  paced<Outcome>(
    identity: string,
    work: (turn: Turn) => Promise<Outcome>,
    waiting = this.#waiting,
  ): Promise<Outcome> {
    return this.host.pace.run(identity, waiting, () => work(this.turnOf(identity)));
  }

  turnOf(identity: string): Turn {
    const { pace, solver } = this.host;
    return {
      solve: (scenario, existing) =>
        pace.bill(identity, () => solver.solve(scenario, existing)).catch(pastLimit),
      bill: (work) => pace.bill(identity, work),
    };
  }

  /** Drops the refusals of participants that are gone, or a member could pile them up by renaming. */
  forgetStrangers(): void {
    const known = new Set([undefined, DISPLAY, ...[...this.members].flatMap(({ names }) => names)]);
    const isKnown = ({ participant }: Refusal) => known.has(participant);
    const strangers = this.refusals.list.filter((refusal) => !isKnown(refusal));
    this.refusals.forget(...strangers.map(({ participant }) => participant));
    if (this.current) this.current.rejections = this.current.rejections.filter(isKnown);
  }

  makeCurrent(generation: Generation | undefined): void {
    const previous = this.#currentHold;
    this.current = generation;
    this.#currentHold = generation?.hold();
    previous?.[Symbol.dispose]();
  }

  /** Removes a member. With `failure` it is the server's doing, and the member is told. */
  remove(member: Member, failure?: Failure): void {
    if (!this.members.delete(member)) return;
    this.refusals.forget(...member.names);
    if (member.inForce) this.stale = 'participants';
    member[Symbol.dispose]();
    if (failure) member.link.ended(failure);
    if (this.members.size === 0) {
      this.#waiting[Symbol.dispose]();
      this.makeCurrent(undefined);
    }
    this.changed();
  }

  changed(): void {
    this.#wake?.();
    this.#onChange();
  }

  /** Waits until `condition` holds or `timeout` milliseconds pass. One wait at a time. */
  async until(condition: () => boolean, timeout?: number): Promise<void> {
    if (condition()) return;
    let late = false;
    const expire = () => {
      late = true;
      this.#wake?.();
    };
    const timer = timeout === undefined ? undefined : setTimeout(expire, timeout);
    // A later request of the same read can undo the condition: a member rejects, and then leaves.
    const over = () => late || condition();
    while (!over()) await new Promise<void>((resolve) => (this.#wake = resolve));
    clearTimeout(timer);
    this.#wake = undefined;
  }
}

function pastLimit(error: unknown): Result {
  if (!(error instanceof InputError)) throw error;
  const conflict = { field: PAST_LIMIT, participants: [], values: [], message: error.message };
  return { ok: false, conflicts: [conflict] };
}
