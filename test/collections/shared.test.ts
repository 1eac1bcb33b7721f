import { describe, expect, test, vi } from 'vitest';
import { negotiate, parseScenario, stringifyScenario } from 'wlalloc';
import type { Client, Collection } from 'wlalloc/client';
import type { Party } from 'wlalloc/devices';
import { checkForLeaks } from '../support/leaks.js';
import { generations, inodes, party, REQUEST, Rig } from '../support/rig.js';
import { settle } from './ways.js';

checkForLeaks();

function fail(message: string): never {
  throw new Error(message);
}

async function own(rig: Rig, options = {}) {
  const client = await rig.client();
  const collection = await client.createCollection({
    request: REQUEST,
    participants: [party('owner', {}, { buffers: { held: 2, slack: 1 } })],
    ...options,
  });
  return { client, collection };
}

async function join(rig: Rig, inviter: Collection, constraints = {}, options = {}) {
  const client = await rig.client();
  const participants = [party('guest', constraints)];
  return {
    client,
    collection: client.joinCollection(await inviter.invite(), { participants, ...options }),
  };
}

describe('deferred allocation', () => {
  test('waits for every invited member, then gives all the same buffers', async () => {
    using rig = new Rig();
    const owner = await own(rig);
    const [first, second] = [
      await join(rig, owner.collection, { strideAlign: 96 }),
      await join(rig, owner.collection, { contiguous: true }),
    ];
    const pending = [owner.collection.commit(), first.collection.commit()];
    await settle(owner.client);
    expect(rig.system.made + rig.cma.made).toBe(0);

    const all = await Promise.all([...pending, second.collection.commit()]);
    for (const generation of all) expect(inodes(generation)).toEqual(inodes(all[0]!));
    expect(all[0]!.terms.constraints).toMatchObject({ strideAlign: 96, contiguous: true });
    expect([rig.system.made, rig.cma.made]).toEqual([0, 3]);
  });

  test.each(['dies', 'leaves'])('goes on when an invited member %s', async (how) => {
    using rig = new Rig();
    const owner = await own(rig);
    const guest = await join(rig, owner.collection);
    const pending = owner.collection.commit();
    await settle(guest.client);
    if (how === 'dies') guest.client.display.close();
    else guest.collection[Symbol.dispose]();
    expect((await pending).buffers).toHaveLength(3);
  });

  test.each([true, false])('goes on past the deadline (joined: %s)', async (joins) => {
    using rig = new Rig();
    const { client, collection } = await own(rig);
    const token = await collection.invite({ timeout: 50 });
    if (joins) client.joinCollection(token, { participants: [party('silent')] });
    expect((await collection.commit()).buffers).toHaveLength(3);
  });

  test('a member that does not fit fails alone, with the conflict', async () => {
    using rig = new Rig();
    const owner = await own(rig, { participants: [party('owner', { maxStride: 256 })] });
    const [misfit, fit] = [
      await join(rig, owner.collection, { minStride: 512 }),
      await join(rig, owner.collection),
    ];
    const outcomes = await Promise.allSettled(
      [owner, misfit, fit].map(({ collection }) => collection.commit()),
    );
    expect(outcomes.map(({ status }) => status)).toEqual(['fulfilled', 'rejected', 'fulfilled']);
    expect(outcomes[1].reason.conflicts[0].participants.toSorted()).toEqual(['guest', 'owner']);
  });

  test("one member's rejection moves everybody to the next candidate", async () => {
    using rig = new Rig();
    const owner = await own(rig);
    const tryImport = (_buffer, _set, allocator) =>
      allocator === 'system' ? 'scattered' : undefined;
    const guest = await join(
      rig,
      owner.collection,
      {},
      { participants: [party('codec', {}, { tryImport })] },
    );
    const [ours, theirs] = await Promise.all([
      owner.collection.commit(),
      guest.collection.commit(),
    ]);
    expect(ours.terms.passedOver).toEqual([
      { allocator: 'system', participant: 'codec', reason: 'scattered' },
    ]);
    expect(inodes(ours)).toEqual(inodes(theirs));
  });

  test('members hear when the owner leaves before it has committed', async () => {
    using rig = new Rig();
    const owner = await own(rig);
    const guest = await join(rig, owner.collection);
    const pending = guest.collection.commit();
    await settle(guest.client);
    owner.collection[Symbol.dispose]();
    await expect(pending).rejects.toMatchObject({ reason: 'abandoned' });
  });
});

describe('a token', () => {
  const refusal = (client: Client, token: string) =>
    client
      .joinCollection(token, { participants: [party('x')] })
      .commit()
      .catch(({ reason }) => reason);

  test('is random, and works once', async () => {
    using rig = new Rig();
    const { client, collection } = await own(rig);
    await collection.commit();
    const [token, other] = [await collection.invite(), await collection.invite()];
    expect(Buffer.from(token, 'base64url').length).toBeGreaterThanOrEqual(16);
    expect(token).not.toBe(other);
    expect(await refusal(client, `${token.slice(0, -1)}${token.endsWith('A') ? 'B' : 'A'}`)).toBe(
      'badToken',
    );
    expect(await refusal(client, '')).toBe('badToken');
    await client.joinCollection(token, { participants: [party('x')] }).commit();
    expect(await refusal(client, token)).toBe('badToken');
  });

  test('ends with its collection', async () => {
    using rig = new Rig();
    const { client, collection } = await own(rig);
    const token = await collection.invite();
    collection[Symbol.dispose]();
    expect(await refusal(client, token)).toBe('badToken');
  });

  test('ends at its deadline', async () => {
    using rig = new Rig();
    const { client, collection } = await own(rig);
    const token = await collection.invite({ timeout: 1 });
    await collection.commit();
    expect(await refusal(client, token)).toBe('badToken');
  });

  test('is refused to the 33rd member', async () => {
    using rig = new Rig();
    const { collection } = await own(rig);
    await Promise.all(Array.from({ length: 31 }, () => collection.invite()));
    await expect(collection.invite()).rejects.toMatchObject({ reason: 'limit' });
  });
});

describe('a late member', () => {
  test('gets the buffers that exist if they suit it, and the merged constraints follow', async () => {
    using rig = new Rig();
    const owner = await own(rig);
    const ours = await owner.collection.commit();
    const guest = await join(rig, owner.collection, { strideAlign: 128 });
    expect(inodes(await guest.collection.commit())).toEqual(inodes(ours));
    await vi.waitFor(() => expect(ours.terms.constraints.strideAlign).toBe(128), 10_000);
    guest.collection[Symbol.dispose]();
    await vi.waitFor(() => expect(ours.terms.constraints.strideAlign ?? 1).toBe(1), 10_000);
  });

  test('moves the collection if they do not, and it moves back when that member leaves', async () => {
    using rig = new Rig();
    const { seen, onGeneration, next } = generations();
    const owner = await own(rig, { onGeneration });
    await owner.collection.commit();
    const guest = await join(rig, owner.collection, { contiguous: true });
    const [theirs, ours] = await Promise.all([guest.collection.commit(), next()]);
    expect(inodes(theirs)).toEqual(inodes(ours));
    guest.client.display.close();
    await next();
    expect(seen.map(({ terms }) => terms.allocator.name)).toEqual(['system', 'cma', 'system']);
  });

  test('is busy while the collection is pinned, and served afterwards', async () => {
    using rig = new Rig();
    const { seen, onGeneration } = generations();
    const owner = await own(rig, { onGeneration });
    await owner.collection.commit();
    const pin = owner.collection.pin();
    const guest = await join(rig, owner.collection, { contiguous: true });
    await expect(guest.collection.commit()).rejects.toMatchObject({
      reason: 'busy',
      message: expect.stringContaining('owner has pinned'),
    });
    expect([seen.length, rig.cma.made]).toEqual([1, 0]);
    pin[Symbol.dispose]();
    await owner.client.display.roundtrip();
    expect((await guest.collection.commit()).terms.allocator.name).toBe('cma');
  });

  test('is busy when a member does not handle new generations', async () => {
    using rig = new Rig();
    const owner = await own(rig);
    await owner.collection.commit();
    const guest = await join(rig, owner.collection, { contiguous: true });
    await expect(guest.collection.commit()).rejects.toMatchObject({ reason: 'busy' });
  });

  test('is busy while a member hoards old generations', async () => {
    using rig = new Rig();
    const holds = [];
    const owner = await own(rig, { onGeneration: (generation) => holds.push(generation.hold()) });
    for (const width of [8, 16, 24, 32]) await owner.collection.commit({ ...REQUEST, width });
    const guest = await join(rig, owner.collection, { contiguous: true });
    await expect(guest.collection.commit()).rejects.toThrow(/has not released/);
    holds.shift()[Symbol.dispose]();
    await owner.client.display.roundtrip();
    await guest.collection.commit();
    await settle(owner.client);
    for (const hold of holds) hold[Symbol.dispose]();
  });

  test('fails alone when nothing suits everybody', async () => {
    using rig = new Rig();
    const { seen, onGeneration } = generations();
    const owner = await own(rig, {
      onGeneration,
      participants: [party('owner', { maxStride: 256 })],
    });
    await owner.collection.commit();
    const guest = await join(rig, owner.collection, { minStride: 512 });
    await expect(guest.collection.commit()).rejects.toMatchObject({ reason: 'conflict' });
    await settle(owner.client);
    expect(seen).toHaveLength(1);
  });

  test("is served after another member's commit has failed on a rejection", async () => {
    using rig = new Rig();
    let problem: string | undefined;
    const owner = await own(rig, {
      participants: [party('owner', {}, { tryImport: () => problem })],
    });
    const ours = await owner.collection.commit();
    problem = 'unplugged';
    await expect(owner.collection.commit()).rejects.toThrow(/unplugged/);
    const guest = await join(rig, owner.collection);
    expect(inodes(await guest.collection.commit())).toEqual(inodes(ours));
  });

  test('is served after a member has rejected the migration for an earlier one', async () => {
    using rig = new Rig();
    const tryImport = ({ planes }) => (planes[0].stride > 256 ? 'too wide' : undefined);
    const owner = await own(rig, {
      participants: [party('owner', {}, { tryImport })],
      onGeneration() {},
    });
    const ours = await owner.collection.commit();
    const wide = await join(rig, owner.collection, { minStride: 512 });
    await expect(wide.collection.commit()).rejects.toThrow(/too wide/);
    const guest = await join(rig, owner.collection);
    expect(inodes(await guest.collection.commit())).toEqual(inodes(ours));
  });

  test('does not bring back a candidate that a member has rejected', async () => {
    using rig = new Rig();
    const tryImport = ({ layout }) => (layout.format === 'NV12' ? 'no YUV' : undefined);
    const owner = await own(rig, {
      participants: [party('owner', {}, { tryImport })],
      onGeneration() {},
    });
    await owner.collection.commit();
    await owner.collection.commit({ ...REQUEST, formats: ['NV12', 'XRGB8888'] });
    const made = rig.system.made;
    await (
      await join(rig, owner.collection, { sizeAlign: 4 }, { onGeneration() {} })
    ).collection.commit();
    await vi.waitFor(
      () => expect(owner.collection.current!.terms.constraints.sizeAlign).toBe(4),
      10_000,
    );
    await settle(owner.client);
    expect(rig.system.made).toBe(made);
  });

  test('hears of a better generation that nobody could take before it came', async () => {
    using rig = new Rig();
    const owner = await own(rig);
    const demanding = await join(rig, owner.collection, { contiguous: true });
    await Promise.all([owner.collection.commit(), demanding.collection.commit()]);
    demanding.collection[Symbol.dispose]();
    await vi.waitFor(
      () => expect(owner.collection.current!.terms.constraints.contiguous).toBeFalsy(),
      10_000,
    );

    const { onGeneration, next } = generations();
    const guest = await join(rig, owner.collection, {}, { onGeneration });
    expect((await guest.collection.commit()).terms.allocator.name).toBe('cma');
    owner.collection[Symbol.dispose]();
    expect((await next()).terms.allocator.name).toBe('system');
  });

  test('is busy if a member pins while the policy is making up its mind', async () => {
    let deciding = async () => {};
    using rig = new Rig({ policy: { grant: () => deciding().then(() => true) } });
    const { seen, onGeneration } = generations();
    const owner = await own(rig, { onGeneration });
    await owner.collection.commit();
    deciding = () => {
      owner.collection.pin();
      return owner.client.display.roundtrip();
    };
    const guest = await join(rig, owner.collection, { contiguous: true });
    await expect(guest.collection.commit()).rejects.toMatchObject({ reason: 'busy' });
    expect(seen).toHaveLength(1);
  });

  test('has its answers replayed offline, whether it is served or busy', async () => {
    const heard = [];
    using rig = new Rig({ onNegotiation: (scenario, result) => heard.push({ scenario, result }) });
    const owner = await own(rig, { participants: [party('owner', { minStride: 512 })] });
    await owner.collection.commit();
    heard.length = 0;
    await (await join(rig, owner.collection)).collection.commit();
    const busy = await join(rig, owner.collection, { contiguous: true });
    await expect(busy.collection.commit()).rejects.toMatchObject({
      reason: 'busy',
      conflicts: [{ field: 'contiguous' }],
    });

    const told = heard.map(({ result }) => result.allocator ?? result.conflicts[0].field);
    expect(told).toEqual(['system', 'contiguous', 'cma']);
    for (const { scenario, result } of heard) {
      const { chosen: _, ...replayed } = negotiate(parseScenario(stringifyScenario(scenario)));
      expect(result).toMatchObject(replayed);
    }
  });

  test('keeps the collection going after the owner has left', async () => {
    using rig = new Rig();
    const owner = await own(rig);
    await owner.collection.commit();
    const guest = await join(rig, owner.collection);
    const theirs = await guest.collection.commit();
    owner.client.display.close();
    const third = await join(rig, guest.collection);
    expect(inodes(await third.collection.commit())).toEqual(inodes(theirs));
  });
});

describe('a resize', () => {
  const exact = ({ width }) => [
    party('guest', { minStride: width * 8, maxStride: width * 8, maxWidth: 200 }),
  ];

  test('asks every member for its sets again', async () => {
    using rig = new Rig();
    const { onGeneration, next } = generations();
    const owner = await own(rig);
    const guest = await join(rig, owner.collection, {}, { participants: exact, onGeneration });
    await Promise.all([owner.collection.commit(), guest.collection.commit()]);
    const [ours, theirs] = await Promise.all([
      owner.collection.commit({ ...REQUEST, width: 100 }),
      next(),
    ]);
    expect(ours.terms.layout.planes[0]!.stride).toBe(800);
    expect(inodes(theirs)).toEqual(inodes(ours));
    await expect(guest.collection.commit(REQUEST)).rejects.toThrow(/only a collection's owner/);
  });

  test.each([
    ['before the first buffers', false],
    ['later', true],
  ])('that is overtaken %s is dropped for everybody', async (_, started) => {
    using rig = new Rig();
    const owner = await own(rig);
    const guest = await join(rig, owner.collection, {}, started ? { onGeneration() {} } : {});
    const joined = guest.collection.commit();
    if (started) await Promise.all([owner.collection.commit(), joined]);
    const [make, widths] = [rig.system.allocate.bind(rig.system), []];
    rig.system.allocate = async (wanted) => {
      if (widths.push(wanted.width) === 1) {
        void owner.collection.commit({ ...REQUEST, width: 32 });
        await settle(owner.client);
      }
      return make(wanted);
    };
    const { terms } = await owner.collection.commit({ ...REQUEST, width: 16 });
    await joined;
    expect([terms.layout.width, widths]).toEqual([32, [16, 16, 16, 32, 32, 32]]);
  });

  test('that a member cannot follow changes nothing', async () => {
    using rig = new Rig();
    const { seen, onGeneration } = generations();
    const owner = await own(rig);
    const guest = await join(rig, owner.collection, {}, { participants: exact, onGeneration });
    const [before] = await Promise.all([owner.collection.commit(), guest.collection.commit()]);
    await expect(owner.collection.commit({ ...REQUEST, width: 300 })).rejects.toThrow(/guest/);
    await settle(guest.client);
    expect(await owner.collection.commit()).toBe(before);
    expect(seen).toHaveLength(1);
  });

  test.each([
    ['throws', () => fail('64 at most'), /guest cannot follow.*64 at most/],
    [
      'gives a malformed set',
      () => [party('guest', { strideAlign: 0 })],
      /guest cannot follow.*strideAlign/,
    ],
  ])("fails when a member's function %s", async (_, refuse, cause) => {
    using rig = new Rig();
    const { seen, onGeneration } = generations();
    const owner = await own(rig);
    const participants = ({ width }) => (width > 64 ? refuse() : [party('guest')]);
    const guest = await join(rig, owner.collection, {}, { participants, onGeneration });
    await Promise.all([owner.collection.commit(), guest.collection.commit()]);
    await expect(owner.collection.commit({ ...REQUEST, width: 128 })).rejects.toThrow(cause);
    await owner.collection.commit({ ...REQUEST, width: 32 });
    await settle(guest.client);
    expect(seen.map(({ terms }) => terms.layout.width)).toEqual([64, 32]);
  });
});

describe('a change in the display', () => {
  const fallback = { copies: 1 };
  const plane = { constraints: { contiguous: true } };

  async function shown() {
    const screen: Party = { name: 'screen', sets: [fallback] };
    const rig = new Rig({ display: () => ({ ...screen }) });
    const watched = generations();
    const owner = await own(rig, { onGeneration: watched.onGeneration, display: true });
    await owner.collection.commit();
    const change = (...sets) => {
      screen.sets = sets;
      rig.global.reconsider();
    };
    return {
      ...watched,
      ...owner,
      rig,
      screen,
      change,
      [Symbol.dispose]: () => rig[Symbol.dispose](),
    };
  }

  test('moves the collection on to a plane, and off it', async () => {
    using world = await shown();
    world.change(plane, fallback);
    await world.next();
    world.change(fallback);
    await world.next();
    const history = world.seen.map(({ terms }) => terms.allocator.name);
    expect(history).toEqual(['system', 'cma', 'system']);
  });

  test('does nothing while it flaps', async () => {
    using world = await shown();
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    try {
      for (let flap = 0; flap < 20; flap++) {
        world.change(...(flap % 2 ? [fallback] : [plane, fallback]));
        vi.advanceTimersByTime(300);
        await settle(world.client);
      }
    } finally {
      vi.useRealTimers();
    }
    expect(world.seen).toHaveLength(1);
  });

  test('must last twice as long after each move', async () => {
    using world = await shown();
    using timers = vi.spyOn(globalThis, 'setTimeout');
    const waits = [];
    for (const sets of [[plane, fallback], [fallback], [plane, fallback]]) {
      timers.mockClear();
      world.change(...sets);
      const [[elapse, wait], timer] = [timers.mock.calls[0], timers.mock.results[0].value];
      waits.push(wait);
      clearTimeout(timer);
      elapse();
      await world.next();
      await settle(world.client);
    }
    expect(waits).toEqual([500, 1000, 2000]);
  });

  test('whose trial throws costs a copy, not the collection', async () => {
    using world = await shown();
    world.screen.tryImport = (_buffer, { copies }) => (copies ? undefined : fail('EIO'));
    world.change({}, { copies: 2 });
    await vi.waitFor(() => expect(world.collection.current!.terms.copies).toBe(2), 10_000);
    expect((await world.collection.commit()).id).toBe(1);
  });

  test('that cannot be described fails commits while it lasts, and ends nothing', async () => {
    using world = await shown();
    const sets = { configurable: true, enumerable: true };
    Object.defineProperty(world.screen, 'sets', { ...sets, get: () => fail('EIO') });
    world.rig.global.reconsider();
    await vi.waitFor(() => expect(world.rig.log.join()).toContain('EIO'), 10_000);
    await expect(world.collection.commit()).rejects.toMatchObject({ reason: 'internal' });
    Object.defineProperty(world.screen, 'sets', { ...sets, value: [fallback] });
    expect((await world.collection.commit()).id).toBe(1);
  });

  test('waits for a pin to end', async () => {
    using world = await shown();
    const pin = world.collection.pin();
    world.change(plane, { copies: 2 });
    await vi.waitFor(() => expect(world.collection.current!.terms.copies).toBe(2), 10_000);
    await settle(world.client);
    expect(world.seen).toHaveLength(1);
    pin[Symbol.dispose]();
    expect((await world.next()).terms.copies).toBe(0);
  });
});
