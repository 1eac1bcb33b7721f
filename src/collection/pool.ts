import { type Allocator, checkAllocators } from '../allocators/allocator.js';
import type { SharedBuffer } from '../buffers/buffer.js';
import { type Party, tryImport } from '../devices/device.js';
import {
  type Agreement,
  type AllocatorProperties,
  type BufferLayout,
  type Disagreement,
  type ExistingBuffers,
  negotiate,
  type Refusal,
  type Request,
  type Result,
  type Scenario,
} from '../negotiation/index.js';
import { checkOptions, refuse } from '../negotiation/input/arguments.js';
import { checkPlanesApart } from '../negotiation/layout.js';
import { Cleanup } from '../sys/cleanup.js';
import { type Closable, closable } from '../sys/closable.js';
import { messageOf } from '../sys/errors.js';
import { type RefusalRecord, Refusals } from './refusals.js';
import { search } from './search.js';
import { isSameLayout, plannedLayout } from './terms.js';

/** Identical buffers that every party has agreed to. Disposing the pool disposes them. */
export interface Pool extends Closable {
  readonly ok: true;
  readonly buffers: readonly SharedBuffer[];
  /** What the allocator really made. */
  readonly layout: BufferLayout;
  readonly allocator: AllocatorProperties;
  readonly agreement: Agreement;
  /** What was tried first, and why it did not work. */
  readonly passedOver: readonly Refusal[];
}

/** Why there is no pool. It holds nothing, and is disposable only so that `using` takes either. */
export interface NoPool extends Disagreement, Closable {
  readonly passedOver: readonly Refusal[];
}

export interface LiveScenario extends Scenario {
  readonly participants: readonly Party[];
}

const OPTIONS = new Set(['request', 'participants', 'allocators', 'refusals']);

/**
 * Negotiates, allocates the whole pool, checks what the driver made against every party, and lets
 * each try an import. When any step fails, the next candidate follows.
 */
export async function allocate(wanted: {
  readonly request: Request;
  readonly participants: readonly Party[];
  readonly allocators: Iterable<Allocator>;
  /** Candidates that are already known not to work. */
  readonly refusals?: readonly Refusal[];
}): Promise<Pool | NoPool> {
  checkOptions(wanted, '{ request, participants, allocators }', OPTIONS);
  checkAllocators(wanted.allocators, 'options.allocators');
  const { request, participants } = wanted;
  const allocators = [...wanted.allocators];
  const properties = allocators.map((allocator) => allocator.properties);
  const refusals = new Refusals(wanted.refusals);
  const passedOver = () => refusals.among().map(({ refusal }) => refusal);
  const outcome = await search<Pool | Disagreement>(refusals, async () => {
    const scenario = { request, participants, allocators: properties, refusals: passedOver() };
    const candidate = negotiate(scenario);
    return candidate.ok ? await attempt(scenario, candidate, allocators, negotiate) : candidate;
  });
  return outcome.ok ? outcome : { ...outcome, passedOver: passedOver(), ...closable(() => {}) };
}

/** Tries one candidate. Nothing stays allocated unless the result is a pool. */
export async function attempt(
  scenario: LiveScenario,
  candidate: Agreement,
  allocators: readonly Allocator[],
  solve: (scenario: Scenario) => Result | Promise<Result>,
): Promise<Pool | RefusalRecord> {
  const allocator = allocators.find(({ properties }) => properties.name === candidate.allocator);
  if (!allocator) return { refusal: refusalOf(candidate, 'it has been removed') };
  using made = new Cleanup();
  try {
    const plan = candidate.planes && plannedLayout(candidate);
    const first = made.use(bufferFrom(await allocator.allocate(candidate)));
    const { layout } = first;
    // The negotiation that made the plan has held it against every party already.
    const asPlanned = plan && isSameLayout(layout, plan);
    const existing = existingOf(layout, candidate);
    const agreement = asPlanned
      ? candidate
      : readBack(scenario, candidate, await solve({ ...scenario, existing }));
    if (!('ok' in agreement)) return { refusal: agreement };
    if (!asPlanned) checkPlanesApart(layout);
    const refusal = tryImports(scenario.participants, agreement, [first]);
    if (refusal) return { refusal };

    const buffers = [first];
    while (buffers.length < candidate.count) {
      const next = made.use(bufferFrom(await allocator.allocate(candidate)));
      if (!isSameLayout(next.layout, layout)) throw new Error('its buffers differ in layout');
      buffers.push(next);
    }
    const later = tryImports(scenario.participants, agreement, buffers.slice(1));
    if (later) return { refusal: later };
    const owned = made.move();
    return {
      ok: true,
      buffers,
      layout,
      allocator: allocator.properties,
      agreement,
      passedOver: scenario.refusals ?? [],
      ...closable(() => owned.close()),
    };
  } catch (error) {
    return { refusal: refusalOf(candidate, messageOf(error)) };
  }
}

function bufferFrom(result: SharedBuffer): SharedBuffer {
  if (typeof result?.layout === 'object' && Symbol.dispose in result) return result;
  return refuse('the result of allocate()', 'a SharedBuffer', result);
}

/** Drivers change strides and sizes, so a candidate counts only if the real layout is as good. */
function readBack(scenario: Scenario, candidate: Agreement, real: Result): Agreement | Refusal {
  if (real.ok && real.copies <= candidate.copies)
    return { ...real, conflicts: candidate.conflicts };

  const reason = `the driver chose another layout: ${real.conflicts[0]?.message ?? 'it costs a copy'}`;
  if (!real.ok) return refusalOf(candidate, reason);
  const loser = scenario.participants.find(
    (_, index) => (real.chosen[index]?.copies ?? 0) > (candidate.chosen[index]?.copies ?? 0),
  );
  return refusalBy(scenario.participants, loser, candidate, reason);
}

/** Lets each party that can try `buffers` do so, and returns the first refusal. */
export function tryImports(
  parties: readonly Party[],
  agreement: Agreement,
  buffers: readonly SharedBuffer[],
): Refusal | undefined {
  for (const [index, party] of parties.entries()) {
    const reason = tryImport(party, buffers, agreement.chosen[index] ?? {}, agreement.allocator);
    if (reason !== undefined) return refusalBy(parties, party, agreement, reason);
  }
  return undefined;
}

export function existingOf(layout: BufferLayout, { allocator, count }: Agreement): ExistingBuffers {
  return { layout, allocator, count };
}

export function allocatorOf(scenario: Scenario, { allocator }: Agreement): AllocatorProperties {
  return scenario.allocators?.find(({ name }) => name === allocator) ?? { name: allocator };
}

export function refusalOf({ allocator, format, modifier }: Agreement, reason: string): Refusal {
  return { allocator, format, modifier, reason };
}

/** One party's refusal leaves it free to take the same buffers at the price of more copies. */
export function refusalBy(
  parties: readonly Party[],
  party: Party | undefined,
  agreement: Agreement,
  reason: string,
): Refusal {
  const set = party && agreement.chosen[parties.indexOf(party)];
  return { ...refusalOf(agreement, reason), participant: party?.name, copies: set?.copies ?? 0 };
}
