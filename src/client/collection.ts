import { isDeepStrictEqual } from 'node:util';
import type { Offer } from '../collection/member.js';
import type { Terms } from '../collection/terms.js';
import type { Party } from '../devices/device.js';
import type { Request } from '../negotiation/index.js';
import { Cleanup } from '../sys/cleanup.js';
import type { Closable } from '../sys/closable.js';
import { asError, messageOf } from '../sys/errors.js';
import { Holds } from '../sys/holds.js';
import { fitText } from '../wayland/pieces.js';
import { checkParties, checkRequestObject } from './arguments.js';
import type { Channel, ChannelEvents } from './channel/channel.js';
import { Commits } from './commits.js';
import { Generation } from './generation.js';
import { tryOffer } from './trial.js';

export interface MemberOptions {
  /**
   * This member's parties. A function is asked again for each new request, as on a resize. If it
   * throws, this member cannot follow, and that request fails with what it threw.
   */
  readonly participants: readonly Party[] | ((request: Request) => readonly Party[]);
  /**
   * Called with each generation as it becomes current, the first included. The one before is closed
   * when this returns, unless it is held. A member without this callback pins the collection.
   * What it throws ends the membership.
   */
  readonly onGeneration?: (generation: Generation) => void;
}

/** What a collection adds for the surface that shows it. */
export interface Showing {
  /** The compositor as a party, where the server does not know the surface. */
  party?(request: Request): Party;
  /** Readies a generation for the screen before it is accepted, or returns why it cannot. */
  prepare?(generation: Generation): Promise<string | undefined>;
}

/** The protocol's limit on a participant's `unable`. */
const MAX_UNABLE_BYTES = 512;

interface Offered {
  readonly generation: Generation;
  readonly offer: Offer;
  readonly hold: Disposable;
  accepted: boolean;
}

/** One member's view of a pool of identical buffers. Disposing it leaves the collection. */
export class Collection implements Closable {
  /** Resolves when the membership is over: with the cause, or with nothing if it was disposed. */
  readonly closed: Promise<Error | undefined>;
  /** @internal Goes with the membership. */
  readonly cleanup = new Cleanup();
  /** @internal Goes on disposal, which may be long after the server has gone. */
  readonly disposal = new Cleanup();
  readonly #options: MemberOptions;
  readonly #showing: Showing;
  readonly #owner: boolean;
  readonly #commits = new Commits();
  readonly #described: Promise<unknown>;
  #onRequest: (() => void) | undefined;
  #onClosed: ((cause: Error | undefined) => void) | undefined;
  #channel: Channel | undefined;
  #cause: Error | undefined;
  #request: Request | undefined;
  #current: Pick<Offered, 'generation' | 'hold'> | undefined;
  #offered: Offered | undefined;
  #displayChanged = false;
  readonly #pins = new Holds(() => {
    this.#channel?.pin(false);
    if (this.#displayChanged) this.followDisplay();
  });

  /** @internal Only the owner has a `request`. */
  constructor(
    open: (events: ChannelEvents) => Channel,
    options: MemberOptions,
    request: Request | undefined,
    showing: Showing = {},
  ) {
    this.#options = options;
    this.#showing = showing;
    this.#request = request;
    this.#owner = request !== undefined;
    this.closed = new Promise((resolve) => (this.#onClosed = resolve));
    this.#described = new Promise<void>((resolve) => (this.#onRequest = resolve));
    this.#channel = open({
      request: (changed) => this.#follow(changed),
      offer: (offer) => this.#receive(offer),
      ready: (id) => this.#ready(id),
      withdrawn: (id) => this.#offered?.generation.id === id && this.#dropOffer(),
      merged: (merged) => this.current?.amend(merged),
      invalidated: () => options.onGeneration && this.#channel?.reallocate(),
      failed: (serial, error) => this.#commits.fail(serial, error),
      ended: (error) => this.#end(error),
    });
  }

  /** The generation that new frames should go into. It outlasts the server. */
  get current(): Generation | undefined {
    return this.#current?.generation;
  }

  /**
   * Asks for buffers, and resolves once every member has accepted them. The owner may pass a new
   * request, which replaces the whole of the old one. Rejects with an `AllocationError` when it cannot
   * be met; the member then keeps what it had, and may commit again.
   */
  async commit(request?: Request): Promise<Generation> {
    const wanted = this.#wanted(request) ?? (await this.#told());
    return await this.#commits.expectGeneration(this.#send(wanted, false));
  }

  /** Commits the owner's latest request with another size. Its formats and the rest stay. */
  async resize(size: Pick<Request, 'width' | 'height'>): Promise<Generation> {
    checkRequestObject(size, 'size');
    return await this.commit({
      ...this.#wanted(undefined),
      width: size.width,
      height: size.height,
    });
  }

  /** What `commit` would agree on, without allocating or changing anything. */
  async dryRun(request?: Request): Promise<Terms> {
    const wanted = this.#wanted(request) ?? (await this.#told());
    return await this.#commits.expectTerms(this.#send(wanted, true));
  }

  /**
   * Returns a token with which one more member can join, from any process. Invite before the first
   * `commit`, and nothing is allocated until that member has committed, left, or let `timeout`
   * milliseconds pass.
   */
  async invite({ timeout = 0 }: { readonly timeout?: number } = {}): Promise<string> {
    return await this.#open.invite(timeout);
  }

  /** Keeps others from moving the collection to new buffers, until the result is disposed. */
  pin(): Closable {
    if (!this.#pins.held) this.#channel?.pin(true);
    return this.#pins.take();
  }

  /**
   * @internal Commits again because the display has changed. The server lets a member's own commit
   * move the buffers even while it has pinned them, so this waits for the pin to end.
   */
  followDisplay(): void {
    this.#displayChanged = this.#pins.held || !this.#options.onGeneration;
    if (!this.#displayChanged) this.#refresh();
  }

  [Symbol.dispose](): void {
    this.#end(undefined);
    this.disposal[Symbol.dispose]();
    this.#current?.hold[Symbol.dispose]();
    this.#current = undefined;
  }

  close(): void {
    this[Symbol.dispose]();
  }

  get #open(): Channel {
    if (!this.#channel) throw this.#cause;
    return this.#channel;
  }

  #wanted(request: Request | undefined): Request | undefined {
    if (request) checkRequestObject(request, 'request');
    if (request && !this.#owner)
      throw new Error("only a collection's owner can change its request");
    return request ?? (this.#owner ? this.#commits.latest?.request : undefined) ?? this.#request;
  }

  /** Describes the parties again, for a change that nobody awaits. */
  #refresh(): void {
    const [{ latest }, request] = [this.#commits, this.#wanted(undefined)];
    if (!latest || !request || this.#cause) return;
    let serial: number;
    try {
      serial = this.#send(request, false);
    } catch (error) {
      // Silence would leave the earlier sets in force, for a request that the parties have refused.
      const unable = fitText(`cannot follow the request: ${messageOf(error)}`, MAX_UNABLE_BYTES);
      const name = latest.participants[0]?.name ?? '';
      serial = this.#send(request, false, [{ name, sets: [], unable }]);
    }
    this.#commits.expectGeneration(serial).catch(() => {});
  }

  async #told(): Promise<Request> {
    await this.#described;
    if (!this.#request) throw this.#cause;
    return this.#request;
  }

  #parties(request: Request): readonly Party[] {
    const { participants } = this.#options;
    const own = typeof participants === 'function' ? participants(request) : participants;
    checkParties(own);
    return this.#showing.party ? [...own, this.#showing.party(request)] : own;
  }

  #send(request: Request, dryRun: boolean, instead?: readonly Party[]): number {
    if (this.#cause) throw this.#cause;
    const participants = instead ?? this.#parties(request);
    const serial = this.#commits.nextSerial();
    const migratable = this.#options.onGeneration !== undefined;
    this.#open.commit({
      serial,
      request: this.#owner ? request : undefined,
      participants,
      dryRun,
      migratable,
    });
    if (!dryRun) this.#commits.record(serial, { request, participants });
    return serial;
  }

  #follow(request: Request): void {
    if (this.#owner) return;
    this.#request = request;
    this.#onRequest?.();
    this.#refresh();
  }

  #receive(offer: Offer): void {
    if (offer.generation === 0) return this.#commits.answerDryRun(offer.serial, offer.terms);
    this.#dropOffer();
    const { generation: id, terms, buffers } = offer;
    const generation = this.#reoffered(offer) ?? new Generation(id, terms, buffers);
    const offered = { generation, offer, hold: generation.hold(), accepted: false };
    this.#offered = offered;
    this.#answer(offered).catch((error: Error) => this.#end(error));
  }

  /** The current generation, if the offer is of that, and describes it as it is. */
  #reoffered({ generation, terms, buffers }: Offer): Generation | undefined {
    const { current } = this;
    if (current?.id !== generation || buffers.length > 0) return undefined;
    const { layout, count } = current.terms;
    return count === terms.count && isDeepStrictEqual(layout, terms.layout) ? current : undefined;
  }

  async #answer(offered: Offered): Promise<void> {
    const { generation, offer } = offered;
    const sent = this.#commits.get(offer.serial);
    const { buffers } = generation;
    if (!sent || buffers.length === 0)
      throw new Error('the server sent an offer that answers nothing');
    const { participants: parties, request } = sent;
    // Another member's commit may be for a request that the owner has changed since.
    const asked = this.#owner ? request : offer.terms.layout;
    let rejection = tryOffer(asked, parties, offer, buffers);
    if (!rejection && this.#showing.prepare && generation !== this.current) {
      using _hold = generation.hold();
      const reason = await this.#showing.prepare(generation);
      if (this.#offered !== offered) return;
      if (reason !== undefined) rejection = { participant: parties.length - 1, reason };
    }
    if (rejection)
      return this.#channel?.reject(generation.id, rejection.participant, rejection.reason);
    offered.accepted = true;
    this.#channel?.accept(generation.id);
    // A version 1 server may withdraw a migration if this answer is late, so only the first skips the wait.
    if (offer.others === 0 && !this.current) this.#ready(generation.id);
  }

  #ready(id: number): void {
    const offered = this.#offered;
    if (offered?.generation.id !== id || !offered.accepted) return;
    const { generation, offer } = offered;
    const changed = generation !== this.current;
    using _previous = this.#current?.hold;
    [this.#current, this.#offered] = [offered, undefined];
    generation.amend(offer.terms);
    if (this.#owner) this.#request = this.#commits.get(offer.serial)?.request;
    this.#commits.succeed(offer.serial, generation);
    if (!changed) return;
    generation.onGone = () => this.#channel?.release(id);
    try {
      this.#options.onGeneration?.(generation);
    } catch (error) {
      this.#end(asError(error));
    }
  }

  #dropOffer(): void {
    this.#offered?.hold[Symbol.dispose]();
    this.#offered = undefined;
  }

  #end(cause: Error | undefined): void {
    const channel = this.#channel;
    if (!channel) return;
    this.#channel = undefined;
    this.#cause = cause ?? new Error('the collection has been disposed');
    channel[Symbol.dispose]();
    this.#dropOffer();
    this.cleanup[Symbol.dispose]();
    this.#commits.abort(this.#cause);
    this.#onRequest?.();
    this.#onClosed?.(cause);
  }
}
