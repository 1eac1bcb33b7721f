import {
  decodeAllocator,
  decodeRequest,
  encodeRequest,
  encodeSets,
  encodeUsage,
} from '../../negotiation/encoding/index.js';
import { type AllocatorProperties, InputError } from '../../negotiation/index.js';
import { checkText } from '../../negotiation/input/arguments.js';
import {
  MAX_ALLOCATORS,
  MAX_NAME_LENGTH,
  MAX_PARTICIPANTS_PER_COMMIT,
} from '../../negotiation/limits.js';
import {
  WlallocCollectionV1CommitFlags as CommitFlags,
  type Display,
  type WlallocCollectionV1,
  type WlallocV1,
  WlallocV1CollectionFlags,
  type WlSurface,
} from '../../wayland/index.js';
import { chunksOf, fitText, MAX_ARRAY_BYTES } from '../../wayland/pieces.js';
import { AllocationError } from '../errors.js';
import type { Channel, ChannelEvents, OutgoingCommit, Provider } from './channel.js';
import { OfferReader } from './offer-reader.js';

/** A compositor or a broker that offers the global. */
export class RemoteProvider implements Provider {
  readonly #display: Display;
  readonly #global: WlallocV1;
  #allocators: AllocatorProperties[] = [];
  readonly #listed: Promise<void>;

  constructor(display: Display, global: WlallocV1) {
    let pending: AllocatorProperties[] = [];
    this.#display = display;
    this.#global = global;
    this.#listed = new Promise((resolve) => {
      global.onDestroy(resolve);
      global.on({
        allocator(bytes) {
          if (pending.length < MAX_ALLOCATORS) pending.push(decodeAllocator(bytes));
        },
        done: () => {
          [this.#allocators, pending] = [pending, []];
          resolve();
        },
      });
    });
  }

  async listAllocators(): Promise<readonly AllocatorProperties[]> {
    // Through a relay, the first list may take longer than a round trip.
    await Promise.all([this.#listed, this.#display.roundtrip()]);
    return this.#allocators;
  }

  create(display: WlSurface | boolean, events: ChannelEvents): Channel {
    const surface = typeof display === 'object' ? display : null;
    const flags = display === false ? 0 : WlallocV1CollectionFlags.display;
    return new RemoteChannel(this.#display, this.#global.createCollection(surface, flags), events);
  }

  join(token: string, events: ChannelEvents): Channel {
    return new RemoteChannel(this.#display, this.#global.joinCollection(fitText(token)), events);
  }

  [Symbol.dispose](): void {
    this.#global.destroy();
  }
}

class RemoteChannel implements Channel {
  readonly #display: Display;
  readonly #proxy: WlallocCollectionV1;
  readonly #lost: Disposable;
  readonly #invitations = new Set<Disposable>();

  constructor(display: Display, proxy: WlallocCollectionV1, events: ChannelEvents) {
    this.#display = display;
    const reader = new OfferReader(events);
    this.#proxy = proxy.on(reader).on({
      request: (bytes) => events.request(decodeRequest(bytes)),
      ready: (generation) => events.ready(generation),
      withdrawn: (generation) => events.withdrawn(generation),
      invalidated: () => events.invalidated(),
    });
    proxy.onDestroy(() => reader[Symbol.dispose]());
    // Not at once: on a connection that has ended already, the caller has no channel yet.
    this.#lost = proxy.onDestroy(() =>
      queueMicrotask(() => events.ended(display.error ?? new Error('the connection is closed'))),
    );
  }

  commit({ serial, request, participants, dryRun, migratable }: OutgoingCommit): void {
    for (const [index, { name }] of participants.entries())
      checkText(name, `participants[${index}].name`);
    const encoded = participants.map((participant) => ({
      name: fitText(participant.name, MAX_NAME_LENGTH),
      usage: encodeUsage(participant),
      sets: encodeSets(participant.sets),
    }));
    checkCount(encoded);
    for (const { name, usage } of encoded) checkUsage(name, usage);
    if (request) this.#proxy.setRequest(encodeRequest(request));
    for (const { name, usage, sets } of encoded) {
      this.#proxy.addParticipant(name, usage);
      for (const chunk of chunksOf(sets, MAX_ARRAY_BYTES)) this.#proxy.addSets(chunk);
    }
    const flags = (dryRun ? CommitFlags.dryRun : 0) | (migratable ? CommitFlags.migratable : 0);
    this.#proxy.commit(serial, flags);
  }

  invite(timeout: number): Promise<string> {
    const invitation = this.#proxy.invite(timeout);
    this.#invitations.add(invitation);
    return new Promise((resolve, reject) => {
      invitation.on({
        token: resolve,
        ended() {
          reject(new AllocationError('limit', 'the invitation was refused'));
          invitation.destroy();
        },
      });
      invitation.onDestroy(() => {
        this.#invitations.delete(invitation);
        reject(this.#display.error ?? new Error('the collection is closed'));
      });
    });
  }

  accept(generation: number): void {
    this.#proxy.accept(generation);
  }

  reject(generation: number, participant: number, reason: string): void {
    this.#proxy.reject(generation, participant, fitText(reason));
  }

  release(generation: number): void {
    this.#proxy.release(generation);
  }

  pin(pinned: boolean): void {
    if (pinned) this.#proxy.pin();
    else this.#proxy.unpin();
  }

  reallocate(): void {
    this.#proxy.reallocate();
  }

  [Symbol.dispose](): void {
    this.#lost[Symbol.dispose]();
    this.#proxy.destroy();
    for (const invitation of this.#invitations) invitation[Symbol.dispose]();
  }
}

/** A server answers this mistake with a protocol error, which would cost the whole connection. */
function checkCount(participants: readonly unknown[]): void {
  if (participants.length === 0 || participants.length > MAX_PARTICIPANTS_PER_COMMIT) {
    throw new InputError(
      `a member has 1 to ${MAX_PARTICIPANTS_PER_COMMIT} participants, not ${participants.length}`,
    );
  }
}

/** A name and a usage share one message, and half a commit cannot be taken back. */
function checkUsage(name: string, usage: Uint8Array): void {
  const room = MAX_ARRAY_BYTES - 4 - 4 * Math.ceil((Buffer.byteLength(name) + 1) / 4);
  if (usage.length > room) {
    throw new InputError(
      `the usage of ${name} takes ${usage.length} bytes, and a message has room for ${room}: send less vendor data`,
    );
  }
}
