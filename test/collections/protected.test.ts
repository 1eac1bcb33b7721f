import { describe, expect, test, vi } from 'vitest';
import { checkForLeaks } from '../support/leaks.js';
import { fakeAllocator, party, REQUEST, Rig } from '../support/rig.js';

checkForLeaks();

const SECURE = { protected: 'secure-video' };
const decoder = party('decoder', SECURE, { usage: ['device-write'] });

function secureRig(policy, options = {}) {
  const rig = new Rig({
    policy,
    display: () => party('screen', SECURE, { usage: ['display'] }),
    ...options,
  });
  rig.allocators.add(fakeAllocator({ name: 'secure', rank: 99, ...SECURE }));
  return rig;
}

async function create(rig: Rig, participants = [decoder], display = true) {
  return (await rig.client('player')).createCollection({ request: REQUEST, participants, display });
}

describe('protected memory', () => {
  test('is granted party by party, says its domain, and cannot be mapped', async () => {
    const policy = { grant: vi.fn(() => true), revoke: vi.fn() };
    using rig = secureRig(policy);
    const collection = await create(rig);
    const { terms, buffers } = await collection.commit();
    expect([terms.allocator.name, terms.layout.protected]).toEqual(['secure', 'secure-video']);
    expect(() => buffers[0]!.access('read')).toThrow(/cannot be mapped/);
    expect(rig.global.describe(buffers[0]!.fds[0]!)!.protected).toBe('secure-video');

    const grants = policy.grant.mock.calls.flat();
    expect(grants).toMatchObject([
      { identity: undefined, participant: 'display', usage: ['display'], access: 'read' },
      { identity: 'player', participant: 'decoder', usage: ['device-write'], access: 'write' },
    ]);
    expect(policy.revoke).not.toHaveBeenCalled();
    collection[Symbol.dispose]();
    await vi.waitFor(
      () => expect(new Set(policy.revoke.mock.calls.flat())).toEqual(new Set(grants)),
      10_000,
    );
  });

  test('is refused, and not even listed, without a policy', async () => {
    using rig = secureRig(undefined);
    await expect((await create(rig)).commit()).rejects.toMatchObject({
      reason: 'denied',
      message: expect.stringContaining('no access policy'),
    });
    const listed = await (await rig.client()).allocators();
    expect(listed.map(({ name }) => name)).toEqual(['system', 'cma']);
  });

  test('never falls back to ordinary memory', async () => {
    using rig = new Rig({ policy: { grant: () => true } });
    const allocate = () => Promise.reject(new Error('the carve-out is full'));
    const collection = await create(rig, [decoder], false);
    await expect(collection.commit()).rejects.toThrow(/secure-video/);
    rig.allocators.add({ properties: { name: 'secure', dmabuf: false, ...SECURE }, allocate });
    await expect(collection.commit()).rejects.toThrow(/carve-out is full/);
    expect(rig.system.made + rig.cma.made).toBe(0);
  });

  test('is never given for an ordinary request, or to a CPU user', async () => {
    using rig = secureRig({ grant: () => true });
    expect((await (await create(rig, [party('a')], false)).commit()).terms.allocator.name).toBe(
      'system',
    );
    const reader = party('reader', SECURE, { usage: ['cpu-read'] });
    await expect((await create(rig, [decoder, reader])).commit()).rejects.toThrow(/reader/);
  });

  test.each([
    ['denies', () => false],
    ['throws', () => Promise.reject(new Error('the firmware is away'))],
    ['stalls', () => new Promise(() => {})],
  ])('is not sent when the policy %s', async (_, verdict) => {
    const policy = { grant: ({ identity }) => identity === undefined || verdict() };
    using rig = secureRig(policy, { deadline: 50 });
    const tryImport = vi.fn();
    const collection = await create(rig, [{ ...decoder, tryImport }]);
    await expect(collection.commit()).rejects.toMatchObject({ reason: 'denied' });
    expect(tryImport).not.toHaveBeenCalled();
  });

  test('that is granted after the deadline is revoked', async () => {
    let allow;
    const verdict = new Promise((resolve) => (allow = resolve));
    const policy = { grant: vi.fn(() => verdict), revoke: vi.fn() };
    using rig = secureRig(policy, { deadline: 20 });
    await expect((await create(rig, [decoder], false)).commit()).rejects.toMatchObject({
      reason: 'denied',
    });
    allow(true);
    await vi.waitFor(
      () => expect(policy.revoke.mock.calls).toEqual(policy.grant.mock.calls),
      10_000,
    );
  });

  test('a token does not get past the policy', async () => {
    using rig = secureRig({ grant: ({ identity }) => identity !== 'snoop' });
    const collection = await create(rig);
    await collection.commit();
    const snoop = await rig.client('snoop');
    const member = snoop.joinCollection(await collection.invite(), {
      participants: [party('x', SECURE)],
    });
    await expect(member.commit()).rejects.toMatchObject({ reason: 'denied' });
  });
});
