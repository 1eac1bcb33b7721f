import { isDeepStrictEqual } from 'node:util';
import type { Agreement, Scenario } from '../negotiation/index.js';
import { Cleanup } from '../sys/cleanup.js';
import type { Generation } from './generation.js';
import { requestGrants } from './grants.js';
import type { Commit, Failure, Offer } from './member.js';
import { refusalBy } from './pool.js';
import type { RefusalRecord } from './refusals.js';
import type { CollectionState } from './state.js';
import { mergedOf, type Terms } from './terms.js';

/** `again`: somebody has come, gone or failed, so the negotiation no longer applies. */
export type Verdict = 'done' | 'again' | RefusalRecord;

const DENIED: Failure = {
  reason: 'denied',
  message: "the server's access policy denies these buffers",
};

/** What `agreement` says to the member that made `commit`. */
export function termsFor(
  commit: Commit,
  scenario: Scenario,
  agreement: Agreement,
  memory: Pick<Terms, 'layout' | 'allocator' | 'passedOver'>,
): Pick<Offer, 'serial' | 'terms' | 'sets'> {
  const chosen = commit.participants.map((participant) => {
    const set = agreement.chosen[scenario.participants.indexOf(participant)] ?? {};
    return { index: participant.sets.indexOf(set), copies: set.copies ?? 0 };
  });
  return {
    serial: commit.serial,
    sets: chosen.map(({ index }) => index),
    terms: {
      ...mergedOf(agreement),
      layout: memory.layout,
      count: agreement.count,
      allocator: memory.allocator,
      choices: chosen.map(({ copies }) => copies),
      conflicts: agreement.conflicts,
      passedOver: memory.passedOver.map(({ allocator, participant, reason }) => ({
        allocator,
        ...(participant !== undefined && { participant }),
        reason,
      })),
    },
  };
}

/**
 * Offers a generation that suits `commits` by `agreement`: gets the policy's consent, sends the
 * offers, and waits for the answers. A new generation goes to everybody, and the current one only to
 * those who ask.
 */
export async function offer(
  state: CollectionState,
  generation: Generation,
  commits: readonly Commit[],
  scenario: Scenario,
  agreement: Agreement,
): Promise<Verdict> {
  const isNew = generation !== state.current;
  const asking = commits.filter((commit) => commit !== commit.member.inForce);
  const refused = (commit: Commit, index: number, reason: string): RefusalRecord => ({
    refusal: refusalBy(scenario.participants, commit.participants[index], agreement, reason),
    commit,
    generation: generation.id,
  });

  using unclaimed = new Cleanup();
  const leases = new Map<Commit, Cleanup>();
  for (const commit of isNew ? commits : asking) {
    const { member, participants } = commit;
    const grants = await requestGrants(state.host, member.identity, participants, generation.pool);
    if (!grants) {
      if (!asking.includes(commit)) return refused(commit, 0, DENIED.message);
      member.fail(commit, DENIED);
      return 'again';
    }
    const lease = unclaimed.use(new Cleanup());
    lease.use(generation.hold());
    lease.use(grants);
    leases.set(commit, lease);
  }
  // The policy may have taken its time, in which members can commit, leave or pin.
  const unchanged = commits.every((one) => [one.member.pending, one.member.inForce].includes(one));
  if (!unchanged || (isNew && state.obstacle(asking[0]?.member) !== undefined)) return 'again';

  const offered = [...leases.keys()];
  const { pool } = generation;
  const since = state.refusals.among(commits).map(({ refusal }) => refusal);
  const passedOver = [
    ...pool.passedOver,
    ...since.filter((one) => !pool.passedOver.some((known) => isDeepStrictEqual(known, one))),
  ];
  for (const commit of offered) {
    const { member } = commit;
    if (asking.length > 0 && !asking.includes(commit)) {
      member.link.invalidated(scenario.request === state.request ? 'participants' : 'request');
    }
    member.offer = { generation: generation.id, commit };
    member.link.offer({
      ...termsFor(commit, scenario, agreement, { ...pool, passedOver }),
      generation: generation.id,
      buffers: member.holds(generation.id) ? [] : pool.buffers,
      others: offered.length - 1,
    });
  }

  await awaitAnswers(state, offered, isNew);
  const rejection = rejectionAmong(offered);
  const verdict = rejection
    ? refused(rejection.commit, rejection.participant, rejection.reason)
    : dropSilent(state, offered);
  const present = offered.filter(({ member }) => state.members.has(member));
  const wanted = present.some((commit) => asking.length === 0 || asking.includes(commit));
  if (verdict !== 'done' || !wanted) {
    for (const { member } of present) member.withdrawOffer();
    return verdict === 'done' ? 'again' : verdict;
  }

  state.request = scenario.request;
  generation.agreement = agreement;
  // A latecomer changes the merged constraints, and so does one that left before it had buffers.
  if (!isNew || present.length < offered.length) state.stale = 'participants';
  state.makeCurrent(generation);
  for (const [commit, lease] of leases) {
    if (present.includes(commit)) commit.member.ready(commit, generation.id, lease.move());
  }
  return 'done';
}

const isSilent = ({ member }: Commit) => member.offer !== undefined && !member.offer.answer;

function rejectionAmong(offered: readonly Commit[]) {
  for (const commit of offered) {
    const answer = commit.member.offer?.answer;
    if (typeof answer === 'object') return { commit, ...answer };
  }
  return undefined;
}

/** Waits until all have answered, one has rejected, or the deadline has passed while others wait. */
async function awaitAnswers(
  state: CollectionState,
  offered: readonly Commit[],
  isNew: boolean,
): Promise<void> {
  const settled = () => !offered.some(isSilent) || rejectionAmong(offered) !== undefined;
  const involved = () => [...state.members].filter(({ pending, inForce }) => pending ?? inForce);
  const [first] = offered;
  // A member that is alone in being offered new buffers may use them as it accepts, and its accept
  // may be on the way. So that offer is never withdrawn, and it is the newcomers who give way.
  const promised = isNew && offered.length === 1 && first?.member.inForce;
  do {
    await state.until(() => settled() || involved().length > 1);
    await state.until(settled, state.host.deadline);
    if (!promised || settled()) return;
    const message = `${first.member.names[0]} is not answering an offer of new buffers`;
    for (const commit of state.pending()) {
      if (commit.member !== first.member) commit.member.fail(commit, { reason: 'busy', message });
    }
  } while (!settled());
}

/** A silent member that has no buffers yet is removed. One that has keeps them, and stops the offer. */
function dropSilent(state: CollectionState, offered: readonly Commit[]): 'done' | 'again' {
  const timeout: Failure = {
    reason: 'timeout',
    message: `an offer went unanswered for ${state.host.deadline} ms while others waited`,
  };
  let verdict: 'done' | 'again' = 'done';
  for (const commit of offered.filter(isSilent)) {
    const { member } = commit;
    if (!member.inForce) {
      state.remove(member, timeout);
      continue;
    }
    member.stalled = true;
    member.withdrawOffer();
    member.fail(commit, timeout);
    verdict = 'again';
  }
  return verdict;
}
