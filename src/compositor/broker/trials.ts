import type { Allocator } from '../../allocators/allocator.js';
import type { SharedBuffer } from '../../buffers/buffer.js';
import type { CapabilitySet } from '../../negotiation/index.js';
import { messageOf } from '../../sys/errors.js';

/** Resolves with why the compositor does not take `buffer`, or with nothing when it does. */
export type Ask = (buffer: SharedBuffer, signal: AbortSignal) => Promise<string | undefined>;

/** A compositor that has stopped delays an allocation this long. The buffers are then offered untried. */
export const TRIAL_DEADLINE_MS = 10_000;

/** A refusal may come from a passing shortage, and silence from a passing stall. */
export const RETRY_AFTER_MS = 60_000;

/** Clients choose the layouts, so only the latest are remembered. A desktop has a handful in use. */
export const MAX_ANSWERS = 256;

interface Answer {
  readonly refusal: Promise<string | undefined>;
  expires: number;
}

/**
 * Tries buffers on the compositor before a client is offered them, and remembers the answers.
 *
 * The compositor answers later, and a party's `tryImport` cannot wait. So the question is put while
 * the buffer is being allocated, and `whyNot` only looks the answer up. An answer holds for one
 * allocator and one layout, since a GPU that takes the memory may still refuse a format or a stride.
 */
export class CompositorTrials {
  readonly #ask: Ask;
  readonly #log: (line: string) => void;
  /** Oldest first. */
  readonly #answers = new Map<string, Answer>();
  readonly #refusals = new WeakMap<SharedBuffer, string>();
  readonly #required = new WeakSet<CapabilitySet>();

  constructor(ask: Ask, log: (line: string) => void) {
    this.#ask = ask;
    this.#log = log;
  }

  /** Has the buffers tried that are agreed under one of `sets`. The compositor sees no others. */
  require(sets: readonly CapabilitySet[]): void {
    for (const set of sets) this.#required.add(set);
  }

  /** `allocator`, with a trial after each allocation that requires one. It stays the caller's. */
  wrap(allocator: Allocator): Allocator {
    const { properties } = allocator;
    return {
      properties,
      allocate: async (wanted) => {
        const buffer = await allocator.allocate(wanted);
        if (wanted.chosen.some((set) => this.#required.has(set))) {
          const refusal = await this.#answerFor(properties.name, buffer).refusal;
          if (refusal !== undefined) this.#refusals.set(buffer, refusal);
        }
        return buffer;
      },
    };
  }

  /** Why the compositor does not take a buffer from a wrapped allocator. */
  whyNot(buffer: SharedBuffer): string | undefined {
    return this.#refusals.get(buffer);
  }

  /** For when the compositor has changed, perhaps to another GPU. */
  forget(): void {
    this.#answers.clear();
  }

  #answerFor(allocator: string, buffer: SharedBuffer): Answer {
    const { format, modifier, width, height, planes, sizes } = buffer.layout;
    const key = JSON.stringify([allocator, format, `${modifier}`, width, height, planes, sizes]);
    const known = this.#answers.get(key);
    const answer = known && known.expires > performance.now() ? known : this.#try(buffer);
    this.#answers.delete(key);
    this.#answers.set(key, answer);
    const [oldest] = this.#answers.keys();
    if (oldest !== undefined && this.#answers.size > MAX_ANSWERS) this.#answers.delete(oldest);
    return answer;
  }

  #try(buffer: SharedBuffer): Answer {
    const deadline = new AbortController();
    const silence = new Error(`it did not answer in ${TRIAL_DEADLINE_MS / 1000} s`);
    const timer = setTimeout(() => deadline.abort(silence), TRIAL_DEADLINE_MS).unref();
    const outcome = async () => {
      try {
        const refusal = await this.#ask(buffer, deadline.signal);
        if (refusal !== undefined) answer.expires = performance.now() + RETRY_AFTER_MS;
        return refusal;
      } catch (error) {
        answer.expires = performance.now() + RETRY_AFTER_MS;
        this.#log(`cannot try a buffer on the compositor: ${messageOf(error)}`);
        return undefined;
      } finally {
        clearTimeout(timer);
      }
    };
    const answer: Answer = { refusal: outcome(), expires: Number.POSITIVE_INFINITY };
    return answer;
  }
}
