import type { SharedBuffer } from '../buffers/buffer.js';
import type { Conflict, Participant, Request } from '../negotiation/index.js';
import type { WlallocCollectionV1Failure } from '../wayland/index.js';
import { Waiting } from './pace.js';
import type { Merged, Terms } from './terms.js';

/** Generations that a member may hold: the current one, and old ones that are still draining. */
const MAX_HELD_GENERATIONS = 4;

export interface Failure {
  readonly reason: keyof typeof WlallocCollectionV1Failure;
  readonly message: string;
  readonly conflicts?: readonly Conflict[];
  /** What went wrong inside. It is for the host's own process, and never sent. */
  readonly cause?: unknown;
}

export type Invalidation = 'display' | 'participants' | 'request';

/** What a member asked for. Disposing it takes it off the member's quota. */
export interface Commit extends Disposable {
  readonly member: Member;
  readonly serial: number;
  readonly participants: readonly Participant[];
  /** Only the owner has one. */
  readonly request: Request | undefined;
  readonly migratable: boolean;
}

export interface Offer {
  /** 0 for a dry run. */
  readonly generation: number;
  readonly serial: number;
  readonly terms: Terms;
  /** The index of each participant's chosen set. Empty if it came from a version 1 server. */
  readonly sets: readonly number[];
  /** Empty for a dry run, and when the member has them already. */
  readonly buffers: readonly SharedBuffer[];
  /** How many other members must accept it too. */
  readonly others: number;
}

export type Answer = 'accepted' | { readonly participant: number; readonly reason: string };

/** The way to a member's client: one method for each thing that it can be told. */
export interface MemberLink {
  request(request: Request): void;
  offer(offer: Offer): void;
  ready(generation: number): void;
  withdrawn(generation: number): void;
  merged(merged: Merged): void;
  invalidated(reason: Invalidation): void;
  failed(serial: number, failure: Failure): void;
  ended(failure: Failure): void;
}

/** One client's membership of a collection. */
export class Member implements Disposable {
  readonly identity: string;
  readonly pid: number;
  readonly link: MemberLink;
  /** Its dry runs. */
  readonly waiting = new Waiting();
  /** The commit whose participants have buffers. */
  inForce: Commit | undefined;
  /** The commit that awaits an answer. */
  pending: Commit | undefined;
  /** The offer that is out, and the member's answer once it has come. */
  offer: { readonly generation: number; readonly commit: Commit; answer?: Answer } | undefined;
  /** The request that the member was last told. */
  told: Request | undefined;
  /** Whether the collection is waiting for a commit from it. */
  awaited = false;
  /** What is left of the invitation by which it joined. */
  deadline: NodeJS.Timeout | undefined;
  pinned = false;
  /** It let a deadline pass and has not spoken since. */
  stalled = false;
  /** A commit that came while an offer was out, which must first be answered as it was made. */
  #queued: Commit | undefined;
  /** For each generation that it has: its hold on the memory, and its grants. */
  readonly #leases = new Map<number, Disposable>();

  constructor(identity: string, pid: number, link: MemberLink) {
    this.identity = identity;
    this.pid = pid;
    this.link = link;
  }

  /** Every participant name that it has, or may soon have. */
  get names(): string[] {
    return [this.inForce, this.pending, this.#queued].flatMap(
      (commit) => commit?.participants.map(({ name }) => name) ?? [],
    );
  }

  get generations(): number[] {
    return [...this.#leases.keys()];
  }

  holds(generation: number): boolean {
    return this.#leases.has(generation);
  }

  /** Why this member keeps the collection from migrating, if it does. */
  obstacle(askedForIt: boolean): string | undefined {
    if (!this.inForce) return undefined;
    if (this.#leases.size >= MAX_HELD_GENERATIONS) return 'has not released its old buffers';
    if (askedForIt) return undefined;
    if (this.pinned) return 'has pinned the buffers';
    if (!this.inForce.migratable) return 'cannot move to new buffers';
    return this.stalled ? 'is not answering' : undefined;
  }

  commit(commit: Commit): void {
    this.awaited = this.stalled = false;
    this.#queued?.[Symbol.dispose]();
    this.#queued = commit;
    if (!this.offer) this.#promote();
  }

  /** Ends the offer with `commit` in force. Takes over `lease`. */
  ready(commit: Commit, generation: number, lease: Disposable): void {
    clearTimeout(this.deadline);
    if (commit !== this.inForce) this.inForce?.[Symbol.dispose]();
    this.inForce = commit;
    if (commit === this.pending) this.pending = undefined;
    this.release(generation);
    this.#leases.set(generation, lease);
    this.#closeOffer();
    this.link.ready(generation);
  }

  withdrawOffer(): void {
    if (this.offer) this.link.withdrawn(this.offer.generation);
    this.#closeOffer();
  }

  /** Refuses `commit`, unless a newer one has overtaken it. */
  fail(commit: Commit, failure: Failure): void {
    if (commit !== this.pending) return;
    this.pending = undefined;
    commit[Symbol.dispose]();
    this.link.failed(commit.serial, failure);
  }

  release(generation: number): void {
    const lease = this.#leases.get(generation);
    this.#leases.delete(generation);
    lease?.[Symbol.dispose]();
  }

  [Symbol.dispose](): void {
    this.waiting[Symbol.dispose]();
    clearTimeout(this.deadline);
    for (const commit of [this.inForce, this.pending, this.#queued]) commit?.[Symbol.dispose]();
    this.inForce = this.pending = this.#queued = this.offer = undefined;
    for (const generation of this.generations) this.release(generation);
  }

  #closeOffer(): void {
    this.offer = undefined;
    this.#promote();
  }

  #promote(): void {
    if (!this.#queued) return;
    this.pending?.[Symbol.dispose]();
    this.pending = this.#queued;
    this.#queued = undefined;
  }
}
