import { Allocators } from '../../allocators/allocators.js';
import { SharedBuffer } from '../../buffers/buffer.js';
import { Collection } from '../../collection/collection.js';
import { DEFAULT_DEADLINE_MS, type Host } from '../../collection/host.js';
import { type Failure, Member, type Offer } from '../../collection/member.js';
import { loadConfig } from '../../config/file.js';
import type { AllocatorProperties } from '../../negotiation/index.js';
import * as shapes from '../../negotiation/input/model-shapes.js';
import { check } from '../../negotiation/input/shape.js';
import { Cleanup } from '../../sys/cleanup.js';
import { asError } from '../../sys/errors.js';
import { OwnedFd } from '../../sys/fd.js';
import { AllocationError } from '../errors.js';
import type { Channel, ChannelEvents, OutgoingCommit, Provider } from './channel.js';

const NOT_SHARED = 'sharing a collection needs a compositor with wlalloc, or a broker';

/** Runs collections in this process, on whatever allocators it can open. */
export class LocalProvider implements Provider, Host {
  readonly allocators = Allocators.open({ config: loadConfig() });
  /** A process that could open a protected heap needs nobody's consent to use it. */
  readonly policy = { grant: (): boolean => true };
  readonly deadline = DEFAULT_DEADLINE_MS;

  listAllocators(): Promise<readonly AllocatorProperties[]> {
    return Promise.resolve(Array.from(this.allocators, ({ properties }) => properties));
  }

  create(_display: unknown, events: ChannelEvents): Channel {
    return new LocalChannel(this, events);
  }

  join(): Channel {
    throw new AllocationError('badToken', NOT_SHARED);
  }

  [Symbol.dispose](): void {
    this.allocators[Symbol.dispose]();
  }
}

/** The only member of a collection, with function calls in place of the wire. */
class LocalChannel implements Channel {
  readonly #member: Member;
  readonly #collection: Collection;
  #disposed = false;

  constructor(host: Host, events: ChannelEvents) {
    // As on the wire, an event comes after the step that caused it, never in the middle of it.
    const later = (event: () => void) => queueMicrotask(() => this.#disposed || event());
    this.#member = new Member('this process', process.pid, {
      request() {},
      offer: (offer) => {
        const [buffers, undelivered] = duplicate(offer.buffers);
        later(() => {
          undelivered.move();
          events.offer({ ...offer, buffers });
        });
        queueMicrotask(() => undelivered[Symbol.dispose]());
      },
      ready: (id) => {
        // The client's descriptors are its own, so it may keep as many old generations as it likes.
        for (const old of this.#member.generations) if (old !== id) this.#member.release(old);
        later(() => events.ready(id));
      },
      withdrawn: (id) => later(() => events.withdrawn(id)),
      merged: (merged) => later(() => events.merged(merged)),
      invalidated: () => later(() => events.invalidated()),
      failed: (serial, failure) => later(() => events.failed(serial, errorOf(failure))),
      ended: (failure) => later(() => events.ended(errorOf(failure))),
    });
    this.#collection = new Collection(host, this.#member, undefined, () => {});
  }

  commit({ serial, request, participants: parties, dryRun, migratable }: OutgoingCommit): void {
    // The engine makes the names unique. It is not given `tryImport`, which the member calls itself.
    const checked = check(shapes.scenario, {
      request,
      participants: parties.map(({ usage, buffers, device, unable, sets }, index) => ({
        name: `participant ${index}`,
        usage,
        buffers,
        device,
        unable,
        sets,
      })),
    });
    const commit = {
      member: this.#member,
      serial,
      request: checked.request,
      participants: checked.participants.map((one, at) => ({
        ...one,
        name: parties[at]?.name ?? '',
      })),
      migratable,
      [Symbol.dispose]() {},
    };
    if (dryRun) void this.#collection.dryRun(commit);
    else this.#collection.commit(commit);
  }

  invite(): Promise<string> {
    return Promise.reject(new AllocationError('limit', NOT_SHARED));
  }

  accept(generation: number): void {
    this.#collection.answer(this.#member, generation, 'accepted');
  }

  reject(generation: number, participant: number, reason: string): void {
    this.#collection.answer(this.#member, generation, { participant, reason });
  }

  release(): void {}

  pin(pinned: boolean): void {
    this.#collection.pin(this.#member, pinned);
  }

  reallocate(): void {
    this.#collection.reallocate();
  }

  [Symbol.dispose](): void {
    this.#disposed = true;
    this.#collection.state.remove(this.#member);
  }
}

/** The same memory under new descriptors, and what closes those. */
function duplicate(originals: Offer['buffers']): [SharedBuffer[], Cleanup] {
  using made = new Cleanup();
  const buffers = originals.map(({ layout, fds, dmabuf }) => {
    const own = fds.map((fd) => made.use(OwnedFd.duplicate(fd)));
    return made.use(new SharedBuffer(layout, own, dmabuf));
  });
  return [buffers, made.move()];
}

function errorOf({ reason, message, conflicts, cause }: Failure): Error {
  return cause === undefined ? new AllocationError(reason, message, conflicts) : asError(cause);
}
