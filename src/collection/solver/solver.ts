import {
  type CapabilitySet,
  InputError,
  type Result,
  type Scenario,
} from '../../negotiation/index.js';
import * as shapes from '../../negotiation/input/model-shapes.js';
import { check } from '../../negotiation/input/shape.js';
import { solveWithin } from '../../negotiation/negotiate.js';
import { SolverThread } from './thread.js';

/** What may be solved between two frames: a millisecond or two. A camera and a display need far less. */
export const QUICK = { bytes: 16 << 10, steps: 20_000 };

/** The bytes that each client's list of sets was decoded from. */
export const encodings = new WeakMap<readonly CapabilitySet[], Uint8Array>();

/**
 * Gives the answers of `negotiate` without holding up the event loop. The largest
 * scenarios take many frames' time, so what does not end quickly is done again on another thread.
 */
export class Solver implements Disposable {
  readonly #thread = new SolverThread();

  async solve(scenario: Scenario): Promise<Result> {
    const bytes = scenario.participants.reduce(
      (sum, { sets }) => sum + (encodings.get(sets)?.length ?? 0),
      0,
    );
    const quick = bytes <= QUICK.bytes ? solveWithin(QUICK.steps, scenario) : undefined;
    return quick ?? (await this.#solveAside(scenario));
  }

  [Symbol.dispose](): void {
    this.#thread[Symbol.dispose]();
  }

  async #solveAside(scenario: Scenario): Promise<Result> {
    const given = scenario.participants.map(({ sets }) => sets);
    // Checking leaves out what is no part of the model, such as functions, which cannot be cloned.
    const { participants, ...rest } = check(shapes.scenario, {
      ...scenario,
      participants: scenario.participants.map((participant) => ({ ...participant, sets: [] })),
    });
    const reply = await this.#thread.ask({
      scenario: rest,
      participants: participants.map((participant, index) => {
        const sets = given[index] ?? [];
        return { ...participant, sets: encodings.get(sets) ?? sets };
      }),
    });
    if ('error' in reply) throw new (reply.badInput ? InputError : Error)(reply.error);
    const { result } = reply;
    if (!result.ok) return result;
    return { ...result, chosen: result.chosen.map((set, index) => given[index]?.[set] ?? {}) };
  }
}
