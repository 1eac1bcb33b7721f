import { Allocators } from '../../allocators/allocators.js';
import { isBetter } from '../../collection/migration.js';
import { allocate, type Pool, refusalBy, tooManyAttempts } from '../../collection/pool.js';
import { MAX_ATTEMPTS, Refusals } from '../../collection/refusals.js';
import { loadConfig } from '../../config/file.js';
import {
  type Agreement,
  type AllocatorProperties,
  type Disagreement,
  negotiate,
  type Request,
  type Scenario,
  verify,
} from '../../negotiation/index.js';
import { AllocationError } from '../errors.js';
import type { Terms } from '../generation.js';
import type { Channel, ChannelEvents, Commit, Provider } from './channel.js';

const NOT_SHARED = 'sharing a collection needs a compositor with wlalloc, or a broker';

/** The same negotiation in this process, on whatever allocators it can open. */
export class LocalProvider implements Provider {
  readonly #allocators = Allocators.open({ config: loadConfig() });

  allocators(): Promise<readonly AllocatorProperties[]> {
    return Promise.resolve(Array.from(this.#allocators, ({ properties }) => properties));
  }

  create(_display: unknown, events: ChannelEvents): Channel {
    return new LocalChannel(this.#allocators, events);
  }

  join(): Channel {
    throw new AllocationError('badToken', NOT_SHARED);
  }

  [Symbol.dispose](): void {
    this.#allocators[Symbol.dispose]();
  }
}

type Answer = 'accepted' | 'gone' | { readonly participant: number; readonly reason: string };

/** What is remembered of a generation whose buffers have been handed over. */
type Made = Pick<Pool, 'layout' | 'allocator'> & { readonly id: number; readonly count: number };

/** A collection with one member and no server. */
class LocalChannel implements Channel {
  readonly #allocators: Allocators;
  #events: ChannelEvents | undefined;
  #work = Promise.resolve();
  #current: Made | undefined;
  #passedOver: Pool['passedOver'] = [];
  #lastGeneration = 0;
  #pinned = false;
  #answer: ((answer: Answer) => void) | undefined;

  constructor(allocators: Allocators, events: ChannelEvents) {
    this.#allocators = allocators;
    this.#events = events;
  }

  commit(commit: Commit): void {
    const { request, serial } = commit;
    if (!request) throw new TypeError('the owner commits with a request');
    this.#work = this.#work
      .then(() => this.#events && this.#serve(commit, request))
      .catch((error: Error) => this.#events?.failed(serial, error));
  }

  invite(): Promise<string> {
    return Promise.reject(new AllocationError('limit', NOT_SHARED));
  }

  accept(): void {
    this.#answer?.('accepted');
  }

  reject(_generation: number, participant: number, reason: string): void {
    this.#answer?.({ participant, reason });
  }

  pin(pinned: boolean): void {
    this.#pinned = pinned;
  }

  // Nobody else holds the buffers, and nothing but a commit can call for new ones.
  release(): void {}
  reallocate(): void {}

  [Symbol.dispose](): void {
    this.#events = undefined;
    this.#answer?.('gone');
  }

  async #serve(
    { serial, participants, dryRun, migratable }: Commit,
    request: Request,
  ): Promise<void> {
    const allocators = Array.from(this.#allocators, ({ properties }) => properties);
    const scenario = { request, participants, allocators };
    if (dryRun) return this.#dryRun(serial, scenario);
    if (await this.#keepCurrent(serial, scenario, this.#pinned || !migratable)) return;

    let refusals = new Refusals();
    for (let attempts = 0; attempts < MAX_ATTEMPTS; attempts++) {
      const pool = await allocate({
        ...scenario,
        allocators: this.#allocators,
        refusals: refusals.list,
      });
      if (!pool.ok) throw conflictError(pool);
      if (!this.#events) return pool[Symbol.dispose]();
      const { layout, allocator, agreement, buffers, passedOver } = pool;
      const made = { id: ++this.#lastGeneration, layout, allocator, count: buffers.length };
      const answer = await this.#offer(serial, made, agreement, { buffers, passedOver });
      if (typeof answer === 'string') return;
      refusals = new Refusals(passedOver);
      refusals.add(refusalBy(participants, answer.participant, agreement, answer.reason));
    }
    throw conflictError(tooManyAttempts(refusals.list));
  }

  #dryRun(serial: number, scenario: Scenario): void {
    const result = negotiate(scenario);
    if (!result.ok) throw conflictError(result);
    const { allocator: name, planes, count } = result;
    const allocator = scenario.allocators?.find((known) => known.name === name) ?? { name };
    const terms = termsOf({ layout: layoutOf(result, planes ?? []), allocator, count }, result, []);
    this.#events?.offer({ generation: 0, serial, terms, buffers: [], others: 0 });
  }

  /** Offers the current generation again if it still suits, and nothing is worth a move. */
  async #keepCurrent(serial: number, scenario: Scenario, pinned: boolean): Promise<boolean> {
    const current = this.#current;
    if (!current) return false;
    const present = verify(scenario, { ...current, allocator: current.allocator.name });
    if (!present.ok) return false;
    const best = negotiate({ ...scenario, refusals: this.#passedOver });
    if (!pinned && best.ok && isBetter(scenario, best, present)) return false;
    const rest = { buffers: [], passedOver: this.#passedOver };
    return typeof (await this.#offer(serial, current, present, rest)) === 'string';
  }

  async #offer(
    serial: number,
    made: Made,
    agreement: Agreement,
    { buffers, passedOver }: Pick<Pool, 'buffers' | 'passedOver'>,
  ): Promise<Answer> {
    const answer = await new Promise<Answer>((resolve) => {
      this.#answer = resolve;
      const terms = termsOf(made, agreement, passedOver);
      this.#events?.offer({ generation: made.id, serial, terms, buffers, others: 0 });
    });
    if (answer !== 'accepted') {
      this.#events?.withdrawn(made.id);
      return answer;
    }
    [this.#current, this.#passedOver] = [made, passedOver];
    this.#events?.ready(made.id);
    return answer;
  }
}

function termsOf(
  { layout, allocator, count }: Omit<Made, 'id'>,
  { copies, constraints, capabilities, chosen, conflicts }: Agreement,
  passedOver: Terms['passedOver'],
): Terms {
  const choices = chosen.map((set) => set.copies ?? 0);
  return {
    layout,
    count,
    allocator,
    copies,
    choices,
    constraints,
    capabilities,
    conflicts,
    passedOver,
  };
}

function layoutOf(agreement: Agreement, planes: Terms['layout']['planes']): Terms['layout'] {
  const { width, height, rows, format, modifier, sizes, colorEncoding, colorRange } = agreement;
  const domain = agreement.protected;
  return {
    width,
    height,
    rows,
    format,
    modifier,
    planes,
    sizes,
    ...(colorEncoding && { colorEncoding, colorRange }),
    ...(domain !== undefined && { protected: domain }),
  };
}

function conflictError({ conflicts }: Disagreement): AllocationError {
  return new AllocationError('conflict', conflicts[0]?.message ?? 'no agreement', conflicts);
}
