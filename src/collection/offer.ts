import type { Agreement, Refusal } from '../negotiation/index.js';
import { Cleanup } from '../sys/cleanup.js';
import type { Generation } from './generation.js';
import { requestGrants } from './grants.js';
import type { Failure, Seat } from './member.js';
import { type LiveScenario, refusalBy } from './pool.js';
import type { CollectionState } from './state.js';

/** A generation, and the negotiation by which it suits `seats`. */
export interface Proposal {
  readonly generation: Generation;
  readonly seats: readonly Seat[];
  readonly scenario: LiveScenario;
  readonly agreement: Agreement;
}

/** `again`: somebody has come, gone or failed, so the negotiation no longer applies. */
export type Verdict = 'ready' | 'again' | Refusal;

interface Recipient extends Seat {
  /** Whether it asked for this, rather than being moved by someone else. */
  readonly applies: boolean;
  /** The index of its first participant in the scenario. */
  readonly first: number;
  readonly lease: Cleanup;
}

const DENIED: Failure = {
  reason: 'denied',
  message: "the server's access policy denies these buffers",
};

/** The copies that fall to each participant of `seat`. */
export function choicesOf(
  seat: Seat,
  { scenario, agreement }: Omit<Proposal, 'generation' | 'seats'>,
): number[] {
  return seat.commit.participants.map(
    (participant) => agreement.chosen[scenario.participants.indexOf(participant)]?.copies ?? 0,
  );
}

/** Gets the policy's consent, sends the offers, and waits for the answers. */
export async function offer(state: CollectionState, proposal: Proposal): Promise<Verdict> {
  const { generation, scenario, agreement } = proposal;
  const migrating = state.current !== undefined && generation !== state.current;
  using leases = new Cleanup();
  const recipients = recipientsOf(state, proposal, leases);

  for (const { member, commit, applies, first, lease } of recipients) {
    const grants = await requestGrants(
      state.host,
      member.identity,
      commit.participants,
      generation.pool,
    );
    if (grants) lease.use(grants);
    else if (!applies) return refusalBy(scenario.participants, first, agreement, DENIED.message);
    else return fail({ member, commit }, DENIED);
  }
  const applicants = recipients.filter(({ applies }) => applies);
  const unchanged = proposal.seats.every(
    ({ member, commit }) => commit === member.pending || commit === member.inForce,
  );
  if (!unchanged || (migrating && state.obstacle(applicants[0]?.member) !== undefined))
    return 'again';

  send(state, proposal, recipients);
  const verdict = await collectAnswers(state, proposal, recipients);
  const present = recipients.filter(({ member }) => state.members.has(member));
  const pointless =
    present.length === 0 || (applicants.length > 0 && !present.some(({ applies }) => applies));
  if (verdict !== 'ready' || pointless) {
    for (const { member } of present) member.withdrawOffer();
    return verdict === 'ready' ? 'again' : verdict;
  }

  state.request = scenario.request;
  generation.agreement = agreement;
  // A latecomer changes the merged constraints, and so does one that left before it was seated.
  if (generation === state.current || present.length < recipients.length)
    state.stale = 'participants';
  state.makeCurrent(generation);
  for (const { member, commit, lease } of present) member.seat(commit, generation.id, lease.move());
  return 'ready';
}

function fail({ member, commit }: Seat, failure: Failure): 'again' {
  member.fail(commit, failure);
  return 'again';
}

/** A new generation goes to everybody; the current one only to those who ask. */
function recipientsOf(state: CollectionState, proposal: Proposal, leases: Cleanup): Recipient[] {
  let next = 0;
  return proposal.seats.flatMap(({ member, commit }) => {
    const first = next;
    next += commit.participants.length;
    const applies = commit !== member.inForce;
    if (!applies && proposal.generation === state.current) return [];
    const lease = leases.use(new Cleanup());
    lease.use(proposal.generation.hold());
    return { member, commit, applies, first, lease };
  });
}

function send(state: CollectionState, proposal: Proposal, recipients: readonly Recipient[]): void {
  const { generation, agreement, scenario } = proposal;
  const { pool } = generation;
  const forced = recipients.some(({ applies }) => applies);
  for (const recipient of recipients) {
    const { member, commit, applies } = recipient;
    if (forced && !applies) {
      member.link.invalidated(scenario.request === state.request ? 'participants' : 'request');
    }
    member.offer = { generation: generation.id, commit };
    member.link.offer({
      generation: generation.id,
      serial: commit.serial,
      agreement: { ...agreement, ...pool.layout, count: pool.buffers.length },
      allocator: pool.allocator,
      choices: choicesOf(recipient, proposal),
      passedOver: state.refusals.list,
      buffers: member.holds(generation.id) ? [] : pool.buffers,
      others: recipients.length - 1,
    });
  }
}

async function collectAnswers(
  state: CollectionState,
  { scenario, agreement }: Proposal,
  recipients: readonly Recipient[],
): Promise<Verdict> {
  const silent = () => recipients.filter(({ member }) => member.offer && !member.offer.answer);
  const rejection = (): Refusal | undefined => {
    for (const { member, first } of recipients) {
      const answer = member.offer?.answer;
      if (typeof answer !== 'object') continue;
      return refusalBy(scenario.participants, first + answer.participant, agreement, answer.reason);
    }
    return undefined;
  };
  const settled = () => silent().length === 0 || rejection() !== undefined;

  // A member that is alone keeps nobody waiting, so its clock starts only when another comes.
  await state.until(() => settled() || state.members.size > 1);
  await state.until(settled, state.host.deadline);

  const refusal = rejection();
  if (refusal) return refusal;
  const timeout: Failure = {
    reason: 'timeout',
    message: `an offer went unanswered for ${state.host.deadline} ms while others waited`,
  };
  let verdict: Verdict = 'ready';
  for (const { member, commit } of silent()) {
    if (!member.inForce) {
      state.remove(member, timeout);
      continue;
    }
    member.stalled = true;
    member.withdrawOffer();
    verdict = fail({ member, commit }, timeout);
  }
  return verdict;
}
