import type { Party } from '../devices/device.js';
import type { Participant, Refusal, Request, Result } from '../negotiation/index.js';
import { messageOf } from '../sys/errors.js';
import type { Generation } from './generation.js';
import { type Host, Job } from './host.js';
import type { Commit, Failure, Invalidation, Member } from './member.js';
import { Cancelled, Waiting } from './pace.js';
import type { LiveScenario } from './pool.js';
import { type RefusalRecord, Refusals } from './refusals.js';

/** The display's name in every negotiation. No client's participant can take it. */
export const DISPLAY = 'display';

/** The display's sets for a request, given who else takes part. */
export type DisplaySource = (request: Request, others: readonly Participant[]) => Party;

export interface Negotiation {
  readonly scenario: LiveScenario;
  readonly result: Result;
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

  /** The commits that await an answer. */
  pending(): Commit[] {
    return [...this.members].flatMap(({ pending }) => pending ?? []);
  }

  /** A commit for each member: its own of `asking` if that is still pending, else the one in force. */
  commitsWith(asking: readonly Commit[]): Commit[] {
    return [...this.members].flatMap(
      ({ pending, inForce }) => (pending && asking.includes(pending) ? pending : inForce) ?? [],
    );
  }

  /** The best new buffers for `commits`, given what has been refused. */
  async negotiate(job: Job, request: Request, commits: readonly Commit[]): Promise<Negotiation> {
    const scenario = job.bill(() => this.scenario(request, commits, this.refusals.among(commits)));
    return { scenario, result: await job.solve(scenario) };
  }

  /** The commits' participants in order, then the display. The `forbidden` refusals come first. */
  scenario(
    request: Request,
    commits: readonly Commit[],
    refused: readonly RefusalRecord[],
  ): LiveScenario {
    const others = commits.flatMap(({ participants }) => participants);
    const display = this.display?.(request, others);
    const ledger = refused.some(({ quota }) => quota === 'bytes') && this.host.ledger;
    return {
      request,
      participants: display
        ? [...others, { ...display, name: DISPLAY, tryImport: display.tryImport?.bind(display) }]
        : others,
      allocators: Array.from(this.host.allocators, ({ properties }) =>
        ledger ? { ...properties, maxBytes: ledger.room(this.payer, properties) } : properties,
      ),
      refusals: [
        ...this.forbidden(commits),
        ...refused.flatMap(({ refusal, quota }) => (quota === 'bytes' ? [] : refusal)),
      ],
    };
  }

  /** The allocators that the server will not use for these members. */
  forbidden(commits: readonly Commit[]): Refusal[] {
    const { allocators, ledger, policy } = this.host;
    const identities = [this.payer, ...commits.map(({ member }) => member.identity)];
    return [...allocators].flatMap(({ properties: { name, protected: domain } }) => {
      if (domain !== undefined && !policy) {
        return { allocator: name, reason: 'this server has no access policy for protected memory' };
      }
      const barred = identities.find((identity) => ledger?.mayUse(identity, name) === false);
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

  /** By default the job is cancelled if the collection ends before its turn. */
  jobFor(identity: string, waiting = this.#waiting): Job {
    return new Job(this.host, identity, waiting);
  }

  /** Logs an error of the host's own, such as one from its `display`, and words it for a member. */
  internalFailure(cause: unknown): Failure {
    if (!(cause instanceof Cancelled)) this.host.log?.(`a negotiation failed: ${messageOf(cause)}`);
    return { reason: 'internal', message: 'the server failed; its log says why', cause };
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
