import { type Allocator, checkAllocators } from '../allocators/allocator.js';
import { Collection } from '../collection/collection.js';
import { DEFAULT_DEADLINE_MS, type Host } from '../collection/host.js';
import { Invitations } from '../collection/invitations.js';
import { Ledger } from '../collection/ledger.js';
import { type Failure, Member } from '../collection/member.js';
import { Pace } from '../collection/pace.js';
import type { AccessPolicy } from '../collection/policy.js';
import { Solver } from '../collection/solver/solver.js';
import type { DisplaySource } from '../collection/state.js';
import type { Quotas } from '../config/config.js';
import type { Party } from '../devices/device.js';
import type { BufferLayout, Participant, Request, Result, Scenario } from '../negotiation/index.js';
import { callback, checkOptions, refuse } from '../negotiation/input/arguments.js';
import { check } from '../negotiation/input/shape.js';
import { Cleanup } from '../sys/cleanup.js';
import type { Closable } from '../sys/closable.js';
import { messageOf } from '../sys/errors.js';
import {
  type BorrowedFd,
  type Logger,
  ProtocolError,
  type Server,
  type WlallocCollectionV1Resource,
  WlallocInvitationV1Outcome,
  WlallocV1CollectionFlags,
  WlallocV1Error,
  WlallocV1Resource,
  type WlSurfaceResource,
} from '../wayland/index.js';
import { offerStatus } from './status/global.js';
import { statusOf } from './status/report.js';
import type { SurfaceStatus } from './status/status.js';
import { allocatorBytes, WireLink } from './wire/events.js';
import { MemberRequests } from './wire/requests.js';

export interface AllocatorGlobalOptions {
  /** Read afresh for each negotiation. They stay the caller's. */
  readonly allocators: Iterable<Allocator> & { onChange?(listener: () => void): Disposable };
  /**
   * The display's sets and its trial import, for a collection that is to be shown. `surface` is
   * absent when the client has named none, and `others` are the clients' participants.
   */
  readonly display?: (
    request: Request,
    surface: WlSurfaceResource | undefined,
    others: readonly Participant[],
  ) => Party;
  /** Without one, protected memory is refused. */
  readonly policy?: AccessPolicy;
  /**
   * Absent: the built-in ones. For the user's, pass `loadConfig().quotas`. Those on `objects` replace
   * the server's `identityObjects` and `totalObjects`.
   */
  readonly quotas?: Quotas;
  /** Milliseconds that others wait for a member's answer, or for the policy's. By default 5000. */
  readonly deadline?: number;
  /**
   * Hears each answer, with a scenario that `negotiate` answers in the same way. Where the answer is
   * about the current buffers, they are the scenario's `existing`. A `busy` is heard as two: how the
   * current buffers fall short, and the new ones that it would take.
   */
  readonly onNegotiation?: (scenario: Scenario, result: Result) => void;
  readonly logger?: Logger;
}

const BAD_TOKEN: Failure = {
  reason: 'badToken',
  message: 'the token is unknown, used or expired, or its collection has ended',
};

const CLOSING: Failure = { reason: 'internal', message: 'the server no longer offers wlalloc' };

/** Offers `wlalloc_v1` on a server. Disposing it withdraws the global and ends every collection. */
export class AllocatorGlobal implements Closable {
  readonly #server: Server;
  readonly #host: Required<Host>;
  readonly #display: AllocatorGlobalOptions['display'];
  readonly #invitations = new Invitations();
  readonly #collections = new Set<Collection>();
  readonly #bySurface = new Map<WlSurfaceResource, Set<Collection>>();
  readonly #bound = new Set<WlallocV1Resource>();
  readonly #cleanup = new Cleanup();
  #disposed = false;

  constructor(server: Server, options: AllocatorGlobalOptions) {
    checkArguments(server, options);
    const { allocators, policy, deadline = DEFAULT_DEADLINE_MS, logger: log = () => {} } = options;
    this.#server = server;
    this.#display = options.display;
    this.#host = {
      allocators,
      policy,
      deadline,
      log,
      ledger: this.#cleanup.use(new Ledger(options.quotas, log)),
      pace: new Pace(),
      solver: this.#cleanup.use(new Solver()),
      onNegotiation(scenario, result) {
        try {
          options.onNegotiation?.(scenario, result);
        } catch (error) {
          log(`onNegotiation failed: ${messageOf(error)}`);
        }
      },
    };
    const { ledger } = this.#host;
    server.identities.setObjectQuotas(
      (identity) => ledger.objectQuota(identity),
      options.quotas?.total?.objects,
    );
    this.#cleanup.use(server.addGlobal(WlallocV1Resource, (resource) => this.#bind(resource)));
    const subscription = allocators.onChange?.(() => {
      for (const resource of this.#bound) this.#listAllocators(resource);
      this.reconsider();
    });
    if (subscription) this.#cleanup.use(subscription);
  }

  /**
   * The layout that the memory behind `fd` was allocated with, if it came from here. This is how a
   * compositor learns a buffer's colours and protection, which wl_shm and linux-dmabuf do not carry.
   */
  describe(fd: BorrowedFd): BufferLayout | undefined {
    return this.#host.ledger.describe(fd);
  }

  /**
   * Says that `display` would now answer differently for this surface, or for all. If that lasts and
   * another generation would be better, the members are told.
   */
  reconsider(surface?: WlSurfaceResource): void {
    const affected = surface ? this.#bySurface.get(surface) : this.#collections;
    for (const collection of affected ?? []) collection.reconsider();
  }

  /**
   * Lets `wlalloc status` look at this server, until this object is disposed. Only the server's own
   * user can, and never through a labelled socket. `surfaces` says how each surface is shown.
   */
  offerStatus(surfaces?: () => readonly SurfaceStatus[]): void {
    const report = () => ({
      ...statusOf(this.#server, this.#host, this.#collections),
      surfaces: surfaces?.(),
    });
    this.#cleanup.use(offerStatus(this.#server, this.#host.pace, report));
  }

  [Symbol.dispose](): void {
    this.#disposed = true;
    for (const collection of this.#collections) collection.end(CLOSING);
    this.#cleanup[Symbol.dispose]();
  }

  close(): void {
    this[Symbol.dispose]();
  }

  #bind(global: WlallocV1Resource): void {
    this.#bound.add(global);
    global.onDestroy(() => this.#bound.delete(global));
    global.on({
      createCollection: (resource, surface, flags) => {
        if (flags & ~WlallocV1CollectionFlags.display) {
          const message = `unknown flags 0x${flags.toString(16)}`;
          throw new ProtocolError(global, WlallocV1Error.invalidFlags, message);
        }
        this.#admit(resource, (owner) => this.#create(owner, surface, flags !== 0));
      },
      joinCollection: (resource, token) =>
        this.#admit(resource, (member) => this.#invitations.redeem(token, member)),
    });
    this.#listAllocators(global);
  }

  #listAllocators(global: WlallocV1Resource): void {
    const { allocators, ledger, policy } = this.#host;
    for (const { properties } of allocators) {
      const usable = ledger.mayUse(global.client.identity, properties.name);
      if (usable && (policy || properties.protected === undefined)) {
        global.sendAllocator(allocatorBytes(properties));
      }
    }
    global.sendDone();
  }

  #admit(
    resource: WlallocCollectionV1Resource,
    enter: (member: Member) => Collection | undefined,
  ): void {
    const { identity, credentials } = resource.client;
    const link = new WireLink(resource);
    const turnAway = (failure: Failure) => {
      resource.on({
        invite: (invitation) => invitation.sendEnded(WlallocInvitationV1Outcome.refused),
      });
      link.ended(failure);
    };
    if (this.#disposed) return turnAway(CLOSING);
    const { ledger } = this.#host;
    const charge = ledger.take(identity, { collections: 1 });
    if (typeof charge === 'string') return turnAway({ reason: 'limit', message: charge });
    resource.onDestroy(() => charge[Symbol.dispose]());

    const member = new Member(identity, credentials.pid, link);
    const collection = enter(member);
    if (!collection) return turnAway(BAD_TOKEN);
    const requests = new MemberRequests(resource, collection, member, this.#invitations, ledger);
    resource.on(requests).onDestroy(() => requests[Symbol.dispose]());
  }

  #create(owner: Member, surface: WlSurfaceResource | null, shown: boolean): Collection {
    const display = surface || shown ? this.#display : undefined;
    const source: DisplaySource | undefined =
      display &&
      ((request, others) => display(request, surface?.alive ? surface : undefined, others));
    const registered = new Cleanup();
    const collection = new Collection(this.#host, owner, source, () =>
      registered[Symbol.dispose](),
    );
    this.#collections.add(collection);
    registered.defer(() => this.#collections.delete(collection));
    if (surface) {
      const siblings = (this.#bySurface.get(surface) ?? new Set()).add(collection);
      this.#bySurface.set(surface, siblings);
      registered.defer(() => {
        siblings.delete(collection);
        if (siblings.size === 0) this.#bySurface.delete(surface);
      });
    }
    return collection;
  }
}

const OPTIONS = new Set([
  'allocators',
  'display',
  'policy',
  'quotas',
  'deadline',
  'onNegotiation',
  'logger',
]);

function checkArguments(server: Server, options: AllocatorGlobalOptions): void {
  if (!server?.identities) refuse('server', 'a Server from wlalloc/wayland', server);
  checkOptions(options, '{ allocators, display }', OPTIONS);
  checkAllocators(options.allocators, 'options.allocators');
  const { display, policy } = options;
  if (display) check(callback, display, 'options.display');
  if (policy) check(callback, Reflect.get(Object(policy), 'grant'), 'options.policy.grant');
}
