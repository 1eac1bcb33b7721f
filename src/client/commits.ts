import type { Terms } from '../collection/terms.js';
import type { Party } from '../devices/device.js';
import type { Request } from '../negotiation/index.js';
import type { Generation } from './generation.js';

interface Sent {
  readonly request: Request;
  readonly participants: readonly Party[];
}

interface Waiter<Value> {
  resolve(value: Value): void;
  reject(error: Error): void;
}

/**
 * A member's commits by serial, and who waits for their answers. The server may skip a commit that a
 * newer one overtakes, so an answer also settles every earlier wait.
 */
export class Commits {
  /** The commit in force, and any newer ones that an offer could still name. */
  readonly #sent = new Map<number, Sent>();
  readonly #waiters = new Map<number, Waiter<Generation>>();
  readonly #dryRuns = new Map<number, Waiter<Terms>>();
  #inForce = 0;
  #lastSerial = 0;

  /** The newest commit that is on its way, or else the one in force. */
  get latest(): Sent | undefined {
    return this.#sent.get([...this.#waiters.keys()].at(-1) ?? this.#inForce);
  }

  nextSerial(): number {
    return ++this.#lastSerial;
  }

  record(serial: number, sent: Sent): void {
    this.#sent.set(serial, sent);
  }

  get(serial: number): Sent | undefined {
    return this.#sent.get(serial);
  }

  expectGeneration(serial: number): Promise<Generation> {
    return new Promise((resolve, reject) => this.#waiters.set(serial, { resolve, reject }));
  }

  expectTerms(serial: number): Promise<Terms> {
    return new Promise((resolve, reject) => this.#dryRuns.set(serial, { resolve, reject }));
  }

  answerDryRun(serial: number, terms: Terms): void {
    this.#dryRuns.get(serial)?.resolve(terms);
    this.#dryRuns.delete(serial);
  }

  succeed(serial: number, generation: Generation): void {
    this.#inForce = serial;
    this.#settle(serial, (waiter) => waiter.resolve(generation));
    for (const earlier of this.#sent.keys()) if (earlier < serial) this.#sent.delete(earlier);
  }

  /** A server can refuse a commit as it arrives, and go on to make an offer for an earlier one. */
  fail(serial: number, error: Error): void {
    if (serial !== this.#inForce) this.#sent.delete(serial);
    const dryRun = this.#dryRuns.get(serial);
    if (this.#dryRuns.delete(serial)) dryRun?.reject(error);
    else this.#settle(serial, (waiter) => waiter.reject(error));
  }

  abort(error: Error): void {
    for (const serial of this.#dryRuns.keys()) this.fail(serial, error);
    this.fail(Number.POSITIVE_INFINITY, error);
    this.#sent.clear();
  }

  #settle(upTo: number, settle: (waiter: Waiter<Generation>) => void): void {
    for (const [serial, waiter] of this.#waiters) {
      if (serial > upTo) break;
      this.#waiters.delete(serial);
      settle(waiter);
    }
  }
}
