import { MAX_BUFFERS, MAX_CONFLICTS } from '../limits.js';
import type { Conflict } from '../model.js';
import type { Party } from '../search/party.js';
import { countFor, type Problem } from '../search/problem.js';
import { listed } from '../words.js';
import { type Claim, claim, conflictOf, unknownRecords, type Value } from './finding.js';

/** What rules out every candidate, whichever sets are chosen. */
export function obstaclesTo(problem: Problem): Conflict[] {
  const conflicts = [...requestObstacles(problem), ...countObstacles(problem)];
  for (const party of problem.parties) {
    const { sets, notUnderstood, unable } = party.participant;
    if (notUnderstood?.length) {
      const { value, phrase } = unknownRecords(notUnderstood);
      const claims = [claim(party, 'notUnderstood', value, phrase)];
      conflicts.push(conflictOf({ field: 'notUnderstood', claims }));
    } else if (sets.length === 0) {
      const claims = [
        claim(party, 'sets', 0, unable || 'offers no set for this request and usage'),
      ];
      conflicts.push(conflictOf({ field: 'sets', claims }));
    }
  }
  return conflicts.slice(0, MAX_CONFLICTS);
}

function requestObstacles({ request, allocators, existing }: Problem): Conflict[] {
  const conflicts: Conflict[] = [];
  const add = (field: string, value: Value['value'], message: string) =>
    conflicts.push({
      field,
      participants: [],
      values: [{ party: 'request', field, value }],
      message,
    });

  if (request.notUnderstood?.length) {
    const { value, phrase } = unknownRecords(request.notUnderstood);
    add('notUnderstood', value, `the request ${phrase}`);
  }
  const only = existing?.allocator ?? request.allocator;
  if (allocators.length === 0) {
    conflicts.push({
      field: 'allocators',
      participants: [],
      values: [],
      message: 'there is no allocator',
    });
  } else if (only !== undefined && !allocators.some(({ name }) => name === only)) {
    const names = listed(
      allocators.map(({ name }) => name),
      'and',
    );
    add('allocator', only, `there is no allocator named ${only}, only ${names}`);
  }
  if (!existing) return conflicts;

  const { layout, allocator } = existing;
  const differs = (field: string, asked: string | number, real: string | number) =>
    add(field, asked, `the request asks for ${field} ${asked}, but the buffers have ${real}`);
  if (request.width !== layout.width) differs('width', request.width, layout.width);
  if (request.height !== layout.height) differs('height', request.height, layout.height);
  if (request.formats?.includes(layout.format) === false) {
    differs('formats', listed(request.formats), layout.format);
  }
  if (request.allocator !== undefined && request.allocator !== allocator) {
    differs('allocator', request.allocator, allocator);
  }
  return conflicts;
}

const maxOf = ({ participant }: Party) => participant.buffers?.max ?? Number.POSITIVE_INFINITY;
const countOf = (parties: readonly Party[]) => countFor(parties.map((party) => party.participant));

function countObstacles({ parties, count, existing }: Problem): Conflict[] {
  const strictest = parties.reduce((a, b) => (maxOf(b) < maxOf(a) ? b : a));
  const max = maxOf(strictest);
  if (count > max) {
    const limit = claim(strictest, 'max', max, `takes at most ${max} buffers`);
    if (existing)
      return [conflictOf({ field: 'max', claims: [limit], fact: `there are ${count}` })];
    const claims = [...demandsAbove(max, parties), limit];
    return [conflictOf({ field: 'max', claims, fact: `the pool needs ${count}` })];
  }
  const most = existing?.count ?? MAX_BUFFERS;
  const needed = countOf(parties);
  if (needed <= most) return [];
  const bound = existing ? `there are ${most}` : `the limit is ${most}`;
  const fact = `the pool needs ${needed} buffers and ${bound}`;
  return [conflictOf({ field: 'count', claims: demandsAbove(most, parties), fact })];
}

/** Every held buffer adds to the count, but of the slacks and minimums only the largest does. */
function demandsAbove(most: number, parties: readonly Party[]): Claim[] {
  const insistent = parties.find(({ participant }) => (participant.buffers?.min ?? 0) > most);
  if (insistent) {
    const min = insistent.participant.buffers?.min ?? 0;
    return [claim(insistent, 'min', min, `needs at least ${min} buffers`)];
  }
  const share = ({ participant }: Party, field: 'held' | 'slack') =>
    participant.buffers?.[field] ?? 0;
  const holders = parties.filter((party) => share(party, 'held') > 0);
  const claims = holders.map((party) => {
    const held = share(party, 'held');
    return claim(party, 'held', held, `holds ${held}`);
  });
  const held = holders.reduce((sum, party) => sum + share(party, 'held'), 0);
  const roomiest = parties.reduce((a, b) => (share(b, 'slack') > share(a, 'slack') ? b : a));
  const slack = share(roomiest, 'slack');
  if (held <= most && slack > 0)
    claims.push(claim(roomiest, 'slack', slack, `wants ${slack} spare`));
  return claims;
}
