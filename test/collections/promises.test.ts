// What the XML promises, checked by members that speak the protocol by hand.
import { expect, test, vi } from 'vitest';
import { encodeRequest } from '../../src/negotiation/encoding/index.js';
import { MIGRATABLE, Peer } from '../quotas/peer.js';
import { checkForLeaks } from '../support/leaks.js';
import { fakeAllocator, REQUEST, Rig } from '../support/rig.js';

checkForLeaks();

test.each([
  [1, []],
  [2, [1, 0]],
])('a client of version %i hears the chosen sets %j', async (version, indices) => {
  using rig = new Rig();
  const member = (await Peer.on(rig.connection(), version)).own();
  const chosenSet = vi.fn();
  member.proxy.on({ chosenSet });
  await member
    .add([{ copies: 1 }, {}])
    .add([{}])
    .commit()
    .settle();
  expect(chosenSet.mock.calls.flat()).toEqual(indices);
});

test('a token is used up even if its invitation is never destroyed', async () => {
  using rig = new Rig();
  const peer = await Peer.on(rig.connection());
  const owner = peer.own();
  await owner.add().commit().settle();
  const token = await owner.invite();
  await peer.join(token).add().commit().settle();
  expect(await peer.join(token).add().commit().answer()).toMatch(/^badToken/);
});

test('a release of the current generation is ignored', async () => {
  const revoke = vi.fn();
  using rig = new Rig({ policy: { grant: () => true, revoke } });
  const peer = await Peer.on(rig.connection());
  const owner = peer.own();
  await owner.add().commit().settle();
  owner.proxy.release(owner.generation);
  await peer.display.roundtrip();
  expect(revoke).not.toHaveBeenCalled();
});

test('new buffers that nobody else must accept are not withdrawn, however slow the answer', async () => {
  using rig = new Rig({ deadline: 10 });
  const peer = await Peer.on(rig.connection());
  const owner = peer.own();
  await owner.add().commit(MIGRATABLE).settle();
  const heard: string[] = [];
  owner.proxy.on({
    ready: (generation) => heard.push(`ready ${generation}`),
    withdrawn: (generation) => heard.push(`withdrawn ${generation}`),
  });
  const idle = peer.join(await owner.invite());
  owner.proxy.setRequest(encodeRequest({ ...REQUEST, width: 128 }));
  expect(await owner.add().commit(MIGRATABLE).answer()).toBe('offer');

  // This answer comes only once the deadline has passed.
  expect(await idle.add().commit().answer()).toMatch(/^busy: a is not answering/);
  owner.proxy.accept(2);
  await idle.add().commit().settle();
  expect([heard, idle.generation]).toEqual([['ready 2'], 2]);
});

test('an invitee that has not committed puts no deadline on an offer', async () => {
  using rig = new Rig({ deadline: 1 });
  const peer = await Peer.on(rig.connection());
  const owner = peer.own();
  expect(await owner.add().commit().answer()).toBe('offer');
  peer.join(await owner.invite());
  // An invitation that expires shows that more than the deadline has passed.
  await new Promise((ended) => owner.proxy.invite(50).on({ ended }));
  expect(owner.answers).toEqual(['offer']);
});

test('a better generation that a member answers too late is not tried again and again', async () => {
  using rig = new Rig({ deadline: 1000 });
  const peer = await Peer.on(rig.connection());
  const [owner, rank] = [peer.own(), rig.system.properties.rank! + 1];
  await owner.add().commit(MIGRATABLE).settle();
  const slow = peer.join(await owner.invite());
  await slow.add().commit(MIGRATABLE).settle();

  const better = fakeAllocator({ name: 'better', rank });
  owner.proxy.on({ invalidated: () => owner.proxy.reallocate() });
  const withdrawn = new Promise<number>((withdrawn) => slow.proxy.on({ withdrawn }));
  rig.allocators.add(better);
  await owner.settle();
  const generation = await withdrawn;
  for (let turn = 0; turn < 8; turn++) await peer.display.roundtrip();
  slow.proxy.accept(generation);
  for (let turn = 0; turn < 8; turn++) await peer.display.roundtrip();
  expect(better.made).toBe(1);
});
