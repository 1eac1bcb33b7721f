import { describe, expect, test, vi } from 'vitest';
import { InputError, LINEAR, negotiate, parseScenario, stringifyScenario } from 'wlalloc';
import { AllocationError } from 'wlalloc/client';
import { cpu } from 'wlalloc/devices';
import { checkForLeaks } from '../support/leaks.js';
import { fakeAllocator, generations, inodes, party, REQUEST, Rig } from '../support/rig.js';
import { connectBy, settle, WAYS } from './ways.js';

checkForLeaks();

function refusingThird() {
  let tried = 0;
  return () => (++tried === 3 ? 'scattered' : undefined);
}

describe.each(WAYS)('a collection with one member, via %s', (way) => {
  test('comes by the way that was meant', async () => {
    using world = await connectBy(way);
    expect(world.client.via).toBe(way);
  });

  test('a party that takes any modifier gets the one that another names', async () => {
    using world = await connectBy(way);
    const collection = await world.own([
      party('gpu', {}, { sets: [{ modifiers: 'any' }] }),
      party('b'),
    ]);
    const planned = await collection.dryRun();
    expect((await collection.commit()).terms).toEqual(planned);
  });

  test('a trial is given the set that was chosen, once for each candidate', async () => {
    using world = await connectBy(way);
    const sets = [{ capabilities: [{ vendor: 1, name: 1, data: '', required: true }] }, {}];
    const tryImport = vi.fn((_buffer, _set, allocator) =>
      allocator === 'system' ? 'no' : undefined,
    );
    await (await world.own([party('gpu', {}, { sets, tryImport }), party('b')])).commit();
    const calls = tryImport.mock.calls.map(([, set, allocator]) => [sets.indexOf(set), allocator]);
    expect(calls).toEqual([
      [1, 'system'],
      [1, 'cma'],
    ]);
  });

  test('a trial that throws is a rejection, and the copying set is reached', async () => {
    using world = await connectBy(way);
    function tryImport(_buffer, set) {
      if (!set.copies) throw new Error('EFAULT');
    }
    const camera = party('camera', {}, { sets: [{}, { copies: 1 }], tryImport });
    const { terms } = await (await world.own([camera])).commit();
    expect(terms.choices).toEqual([1]);
    expect(terms.passedOver).toEqual(
      ['system', 'cma'].map((allocator) => ({
        allocator,
        participant: 'camera',
        reason: 'EFAULT',
      })),
    );
  });

  test('a party that refuses only the last buffer of a pool gets other memory', async () => {
    using world = await connectBy(way);
    const camera = party('camera', {}, { buffers: { held: 3 }, tryImport: refusingThird() });
    const { terms } = await (await world.own([camera])).commit();
    expect(terms.passedOver).toEqual([
      { allocator: 'system', participant: 'camera', reason: 'scattered' },
    ]);
  });

  test('two parties may have one name', async () => {
    using world = await connectBy(way);
    const picky = { ...cpu.participant(REQUEST), sets: [{ constraints: { maxWidth: 8 } }] };
    await (await world.own([cpu.participant(REQUEST), cpu.participant(REQUEST)])).commit();
    await expect((await world.own([cpu.participant(REQUEST), picky])).commit()).rejects.toThrow(
      /cpu#2/,
    );
  });

  describe('a second commit that prefers another format', () => {
    const PREFERRING = { ...REQUEST, formats: ['NV12', 'XRGB8888'] };

    test('resolves with that format', async () => {
      using world = await connectBy(way);
      const collection = await world.own([party('a')], { onGeneration() {} });
      await collection.commit();
      expect((await collection.commit(PREFERRING)).terms.layout.format).toBe('NV12');
    });

    test('keeps the buffers, and what they were chosen by, when that format is rejected', async () => {
      using world = await connectBy(way);
      const tryImport = ({ layout }) => (layout.format === 'NV12' ? 'no YUV' : undefined);
      const collection = await world.own([party('a', {}, { tryImport })], { onGeneration() {} });
      const first = await collection.commit();
      expect(await collection.commit(PREFERRING)).toBe(first);
      expect(first.terms.passedOver.map(({ reason }) => reason)).toEqual(['no YUV', 'no YUV']);
    });

    test('keeps them for a member that does not handle new generations', async () => {
      using world = await connectBy(way);
      const collection = await world.own([party('a')]);
      const first = await collection.commit();
      expect(await collection.commit(PREFERRING)).toBe(first);
    });

    test('keeps them until a pin ends', async () => {
      using world = await connectBy(way);
      const { onGeneration, next } = generations();
      const collection = await world.own([party('a')], { onGeneration });
      const first = await collection.commit();
      const pin = collection.pin();
      expect(await collection.commit(PREFERRING)).toBe(first);
      await settle(world.client);
      expect(collection.current).toBe(first);
      pin[Symbol.dispose]();
      expect((await next()).terms.layout.format).toBe('NV12');
    });
  });

  test('a commit that fails on a rejection leaves the next one free to keep the buffers', async () => {
    using world = await connectBy(way);
    let problem: string | undefined;
    const collection = await world.own([party('camera', {}, { tryImport: () => problem })]);
    const first = await collection.commit();
    problem = 'unplugged';
    await expect(collection.commit()).rejects.toThrow(/unplugged/);
    problem = undefined;
    expect(await collection.commit()).toBe(first);
  });

  test.each(['allocator', 'party'])(
    'a smaller format is tried when the %s has refused four for their size',
    async (who) => {
      using world = await connectBy(way);
      const tooLarge = ({ sizes }) => sizes[0] > 64 * 48 * 1.5;
      const make = world.rig.system.allocate.bind(world.rig.system);
      world.rig.system.allocate = (wanted) =>
        who === 'allocator' && tooLarge(wanted)
          ? Promise.reject(new Error('ENOMEM'))
          : make(wanted);
      const tryImport = ({ layout }) => (tooLarge(layout) ? 'too large' : undefined);
      const collection = await world.own([party('a', {}, { tryImport })]);
      const { terms } = await collection.commit({ width: 64, height: 48, allocator: 'system' });
      expect(terms.layout.format).toBe('NV12');
    },
  );

  test('the copying set is reached past as many refused allocators as there can be', async () => {
    using world = await connectBy(way);
    for (let more = 0; more < 30; more++)
      world.rig.allocators.add(fakeAllocator({ name: `n${more}` }));
    const tryImport = (_buffer, { copies }) => (copies ? undefined : 'no');
    const collection = await world.own([party('a', {}, { sets: [{}, { copies: 1 }], tryImport })]);
    expect((await collection.commit({ width: 8, height: 8 })).terms.copies).toBe(1);
  });

  test('a pool whose buffers differ in layout is passed over', async () => {
    using world = await connectBy(way);
    const { system } = world.rig;
    const make = system.allocate.bind(system);
    system.allocate = (wanted) => make({ ...wanted, sizes: [wanted.size + 4096 * system.made] });
    const { terms } = await (await world.own([party('a', {}, { buffers: { min: 2 } })])).commit();
    expect(terms.passedOver).toEqual([
      { allocator: 'system', reason: 'its buffers differ in layout' },
    ]);
  });

  test("a driver's layout that would cost a copy is passed over", async () => {
    using world = await connectBy(way);
    const { system } = world.rig;
    const make = system.allocate.bind(system);
    const padded = { planes: [{ offset: 0, stride: 512 }], sizes: [512 * 48] };
    system.allocate = (wanted) => make({ ...wanted, ...padded });
    const sets = [{ constraints: { maxStride: 256 } }, { copies: 1 }];
    const { terms } = await (await world.own([party('camera', {}, { sets })])).commit();
    expect([terms.allocator.name, terms.copies]).toEqual(['cma', 0]);
    expect(terms.passedOver[0]!.reason).toMatch(/^the driver chose another layout/);
  });

  test('carries long lists, long conflicts and 64 buffers of three fds', async () => {
    using world = await connectBy(way);
    const { client } = world;
    const modifiers = Array.from({ length: 2000 }, (_, index) => (1n << 56n) + BigInt(index));
    const sets = [{ modifiers }, { constraints: { planes: 'separate' as const } }];
    const participants = [party('gpu', {}, { sets, buffers: { min: 64 } })];
    const request = { ...REQUEST, formats: ['YUV420'] };
    const { buffers } = await (await client.createCollection({ request, participants })).commit();
    expect(buffers.flatMap(({ fds }) => fds)).toHaveLength(192);

    const capability = { vendor: 1, name: 2, data: 'ab'.repeat(200) };
    const capabilities = Array.from({ length: 20 }, (_, name) => ({ ...capability, name }));
    const rich = [party('rich', {}, { sets: [{ capabilities }] })];
    const { terms } = await (
      await client.createCollection({ request, participants: rich })
    ).commit();
    expect(terms.capabilities).toMatchObject(capabilities);
  });

  test('a dry run allocates nothing', async () => {
    using world = await connectBy(way);
    const { rig, client } = world;
    const participants = [party('a', { contiguous: true })];
    const collection = await client.createCollection({ request: REQUEST, participants });
    const terms = await collection.dryRun();
    expect(terms).toMatchObject({ allocator: { name: 'cma' }, layout: { sizes: [64 * 48 * 4] } });
    await expect(collection.dryRun({ ...REQUEST, allocator: 'system' })).rejects.toThrow(
      /contiguous/,
    );
    expect([rig.cma.made, collection.current]).toEqual([0, undefined]);
    expect((await collection.commit()).terms.layout).toEqual(terms.layout);
  });

  test('a rejection brings the next candidate, and says what was passed over', async () => {
    using world = await connectBy(way);
    const { client } = world;
    const tryImport = (_buffer, _set, allocator) =>
      allocator === 'system' ? 'no IOMMU' : undefined;
    const participants = [party('fine'), party('camera', {}, { tryImport })];
    const { id, terms } = await (
      await client.createCollection({ request: REQUEST, participants })
    ).commit();
    expect([id, terms.allocator.name]).toEqual([2, 'cma']);
    expect(terms.passedOver).toEqual([
      { allocator: 'system', participant: 'camera', reason: 'no IOMMU' },
    ]);
  });

  test('the search ends when everything is rejected', async () => {
    using world = await connectBy(way);
    const { rig, client } = world;
    const participants = [party('camera', {}, { tryImport: () => 'never' })];
    const collection = await client.createCollection({
      request: { width: 8, height: 8 },
      participants,
    });
    await expect(collection.commit()).rejects.toThrow(/never/);
    expect(rig.system.made + rig.cma.made).toBeLessThanOrEqual(32);
  });

  test('an allocator that fails half-way leaves nothing, and the next is tried', async () => {
    using world = await connectBy(way);
    const { rig, client } = world;
    const flaky = fakeAllocator({ name: 'flaky', rank: 99 });
    rig.allocators.add({
      properties: flaky.properties,
      allocate: (wanted) =>
        flaky.made < 2 ? flaky.allocate(wanted) : Promise.reject(new Error('ENOMEM')),
    });
    const participants = [party('a', {}, { buffers: { min: 3 } })];
    const { terms } = await (
      await client.createCollection({ request: REQUEST, participants })
    ).commit();
    expect(terms.allocator.name).toBe('system');
    expect(terms.passedOver).toEqual([{ allocator: 'flaky', reason: 'ENOMEM' }]);
  });

  test('a resize makes a new generation, and the old one lasts as long as it is held', async () => {
    using world = await connectBy(way);
    const { client } = world;
    const { seen, onGeneration } = generations();
    const participants = [party('a')];
    const collection = await client.createCollection({
      request: REQUEST,
      participants,
      onGeneration,
    });
    const old = await collection.commit();
    expect(await collection.commit()).toBe(old);

    const hold = old.hold();
    const resized = await collection.commit({ ...REQUEST, width: 128 });
    expect(seen).toEqual([old, resized]);
    expect(resized.terms.layout.width).toBe(128);
    expect(inodes(old)).not.toEqual(inodes(resized));
    hold[Symbol.dispose]();
    expect(() => inodes(old)).toThrow(/closed/);
  });

  test('commits that overtake each other all settle', async () => {
    using world = await connectBy(way);
    const { client } = world;
    const collection = await client.createCollection({
      request: REQUEST,
      participants: [party('a')],
    });
    const all = await Promise.all(
      [10, 20, 30].map((width) => collection.commit({ ...REQUEST, width })),
    );
    expect(all.at(-1)!.terms.layout.width).toBe(30);
  });

  test("a caller's mistake is thrown, and costs no connection", async () => {
    using world = await connectBy(way);
    const { rig, client } = world;
    const commit = async (request, participants) =>
      (await client.createCollection({ request, participants })).commit();
    await expect(commit(REQUEST, [party('a', { strideAlign: 0 })])).rejects.toThrow(InputError);
    await expect(commit({ width: -1, height: 1 }, [party('a')])).rejects.toThrow(InputError);
    await expect(commit(REQUEST, [])).rejects.toThrow(InputError);
    await expect(commit(REQUEST, [party('x'.repeat(9000))])).resolves.toBeDefined();
    expect(rig.log).toEqual([]);
  });

  test('the list of allocators follows the server', async () => {
    using world = await connectBy(way);
    const { rig, client } = world;
    const names = async () => (await client.allocators()).map(({ name }) => name);
    const added = rig.allocators.add(fakeAllocator({ name: 'extra' }));
    expect(await names()).toEqual(['system', 'cma', 'extra']);
    added[Symbol.dispose]();
    expect(await names()).toEqual(['system', 'cma']);
  });
});

describe('a collection with one member, on a server', () => {
  test('gets zeroed buffers that suit its parties and the display', async () => {
    const display = party(
      'screen',
      { strideAlign: 96, contiguous: true },
      { buffers: { held: 2 } },
    );
    using rig = new Rig({ display: () => display });
    const client = await rig.client();
    const participants = [party('camera', { strideAlign: 64 }, { buffers: { held: 1 } })];
    const request = { width: 100, height: 50, formats: ['NV12'] };
    const collection = await client.createCollection({ request, participants, display: true });
    const { terms, buffers } = await collection.commit();

    expect(client.via).toBe('compositor');
    expect(terms).toMatchObject({ count: 3, copies: 0, choices: [0], allocator: { name: 'cma' } });
    expect(terms.constraints).toMatchObject({ strideAlign: 192, contiguous: true });
    expect(terms.layout).toEqual({
      width: 100,
      height: 50,
      rows: 50,
      format: 'NV12',
      modifier: LINEAR,
      sizes: [14_400],
      colorEncoding: 'bt709',
      colorRange: 'limited',
      planes: [
        { offset: 0, stride: 192 },
        { offset: 9600, stride: 192 },
      ],
    });
    expect(new Set(inodes(collection.current!)).size).toBe(3);
    using pixels = buffers[2]!.access('read');
    expect(pixels.planes[0]!.bytes.every((byte) => byte === 0)).toBe(true);
  });

  test('needs one round trip', async () => {
    using rig = new Rig();
    const client = await rig.client();
    const collection = await client.createCollection({
      request: REQUEST,
      participants: [party('a')],
    });
    // The server goes deaf as soon as it has sent its offer, so no second trip can complete.
    const [peer] = rig.server.clients;
    const allocate = rig.system.allocate.bind(rig.system);
    rig.system.allocate = (wanted) => {
      setImmediate(() => peer!.disconnect());
      return allocate(wanted);
    };
    expect((await collection.commit()).buffers).toHaveLength(1);
  });

  test('is told exactly why there is no layout, and can ask again', async () => {
    using rig = new Rig({ display: () => party('screen', { strideAlign: 256 }) });
    const client = await rig.client();
    const participants = ({ width }) => [
      party('camera', { minStride: width * 4, maxStride: width * 4 }),
    ];
    const request = { ...REQUEST, width: 376 };
    const collection = await client.createCollection({ request, participants, display: true });

    const error = await collection.commit().catch((thrown) => thrown);
    expect(error).toBeInstanceOf(AllocationError);
    expect(error.reason).toBe('conflict');
    expect(error.conflicts[0].participants.toSorted()).toEqual(['camera', 'display']);
    expect(error.message).toMatch(/1504.*256/);
    expect(rig.system.made).toBe(0);
    expect(
      (await collection.commit({ ...request, width: 384 })).terms.layout.planes[0]!.stride,
    ).toBe(1536);
  });

  test('each negotiation replays offline with the same answer', async () => {
    const heard = [];
    using rig = new Rig({ onNegotiation: (scenario, result) => heard.push({ scenario, result }) });
    const client = await rig.client();
    const tryImport = (_buffer, _set, allocator) => (allocator === 'system' ? 'no' : undefined);
    await (
      await client.createCollection({
        request: REQUEST,
        participants: [party('a', {}, { tryImport })],
      })
    ).commit();
    expect(heard.map(({ result }) => result.allocator)).toEqual(['system', 'cma']);
    for (const { scenario, result } of heard) {
      const { chosen: _, ...replayed } = negotiate(parseScenario(stringifyScenario(scenario)));
      expect(result).toMatchObject(replayed);
    }
  });

  test('pending calls settle when the server goes, and buffers stay valid', async () => {
    using rig = new Rig();
    const client = await rig.client();
    const collection = await client.createCollection({
      request: REQUEST,
      participants: [party('a')],
    });
    const generation = await collection.commit();
    const pending = [
      collection.commit({ ...REQUEST, width: 8 }),
      collection.dryRun(),
      collection.invite(),
    ];
    rig.server[Symbol.dispose]();
    for (const { status } of await Promise.allSettled(pending)) expect(status).toBe('rejected');
    expect((await collection.closed)!.message).toMatch(/closed the connection/);
    expect(inodes(generation)).toHaveLength(1);
  });

  test('gets other memory when the display refuses only the last buffer', async () => {
    const display = party('screen', {}, { buffers: { held: 3 }, tryImport: refusingThird() });
    using rig = new Rig({ display: () => display });
    const options = { request: REQUEST, participants: [party('a')], display: true };
    const { terms } = await (await (await rig.client()).createCollection(options)).commit();
    expect(terms.allocator.name).toBe('cma');
  });

  test('over its quota gets the best format that fits', async () => {
    using rig = new Rig({ quotas: { each: { bytes: 4 << 20 } } });
    const request = { width: 1920, height: 1080 };
    const client = await rig.client();
    const { terms } = await (
      await client.createCollection({ request, participants: [party('a')] })
    ).commit();
    const fitting = [{ name: 'any', maxBytes: 4 << 20 }];
    expect(terms.layout.format).toBe(
      negotiate({ request, participants: [party('a')], allocators: fitting }).format,
    );
    expect(terms.passedOver).toEqual([
      { allocator: 'system', reason: expect.stringMatching(/^over quota/) },
    ]);
    expect(rig.system.made + rig.cma.made).toBe(1);
  });

  test('hears of a rejection that follows a quota as a conflict', async () => {
    using rig = new Rig({ quotas: { each: { contiguousBytes: 0 } } });
    const sets = [{ constraints: { contiguous: true } }, { copies: 1 }];
    const participants = [party('camera', {}, { sets, tryImport: () => 'unplugged' })];
    const collection = await (await rig.client()).createCollection({
      request: REQUEST,
      participants,
    });
    await expect(collection.commit()).rejects.toMatchObject({
      reason: 'conflict',
      message: expect.stringContaining('unplugged'),
    });
  });
});

test('without a server, any number of old generations may be held', async () => {
  using world = await connectBy('local');
  const onGeneration = (generation) => world.use(generation.hold());
  const collection = await world.own([party('a')], { onGeneration });
  for (let width = 1; width <= 8; width++) await collection.commit({ ...REQUEST, width });
  expect(collection.current!.id).toBe(8);
});
