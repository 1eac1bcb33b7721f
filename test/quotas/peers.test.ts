// Clients that keep to the protocol and still try to cost others something.
import { afterEach, describe, expect, test, vi } from 'vitest';
import { encodeUsage, InputError } from 'wlalloc';
import { WlallocInvitationV1Outcome as Outcome } from 'wlalloc/wayland';
import { Pace } from '../../src/collection/pace.js';
import { SolverThread } from '../../src/collection/solver/thread.js';
import { connectTo } from '../../src/sys/socket.js';
import { scratchDirectory } from '../support/cli.js';
import { checkForLeaks } from '../support/leaks.js';
import { fakeAllocator, party, REQUEST, Rig } from '../support/rig.js';
import { message, RawPeer } from '../wayland/raw-peer.js';
import { ANY_SIZE, costlySets, DRY_RUN, MIGRATABLE, Peer, times } from './peer.js';

checkForLeaks();
afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
});

const peerOf = (rig: Rig, label: string) => Peer.on(rig.connection(label));

/** No work then earns a rest, so the order of answers depends on turns alone. */
const stopTheClock = () => vi.useFakeTimers({ toFake: ['performance'] });

describe('a flood', () => {
  test('of commits queues behind itself', async () => {
    stopTheClock();
    using rig = new Rig();
    const [flooder, other] = [await peerOf(rig, 'flooder'), await peerOf(rig, 'other')];
    const members = times(500, () => flooder.own().add().commit(DRY_RUN));
    await flooder.display.roundtrip();
    await other.own().add().commit().settle();
    expect(members.filter(({ answers }) => answers.length === 0).length).toBeGreaterThan(400);
    expect(await members.at(-1)!.answer()).toBe('offer');
  });

  test('of commits that overtake each other does not allocate for each', async () => {
    using rig = new Rig();
    const peer = await peerOf(rig, 'flooder');
    const member = peer.own();
    times(2000, () => member.add().commit());
    await peer.display.roundtrip();
    await member.answer();
    expect(rig.system.made).toBeLessThan(40);
  });

  test("of a guest's dry runs takes the guest's turns, not the owner's", async () => {
    stopTheClock();
    using rig = new Rig();
    const [owner, guest] = [await peerOf(rig, 'owner'), await peerOf(rig, 'guest')];
    const shared = owner.own().add().commit();
    await shared.settle();
    const tokens = await Promise.all(times(30, () => shared.invite()));
    const members = tokens.map((token) => guest.join(token));
    for (const member of members) times(16, () => member.add().commit(DRY_RUN));
    await guest.display.roundtrip();
    await owner.own().add().commit().settle();
    expect(members.at(-1)!.answers).toEqual([]);
  });

  test.each([0, DRY_RUN])(
    'of destroyed collections leaves no work behind (flags %i)',
    async (flags) => {
      stopTheClock();
      using rig = new Rig();
      const run = vi.spyOn(Pace.prototype, 'run');
      const peer = await peerOf(rig, 'flooder');
      const members = times(500, () => peer.own().add().commit(flags));
      await peer.display.roundtrip();
      for (const { proxy } of members) proxy.destroy();
      await peer.display.roundtrip();
      const outcomes = run.mock.settledResults.map(({ type }) => type);
      expect(outcomes.filter((type) => type === 'rejected').length).toBeGreaterThan(400);
      expect(outcomes).not.toContain('incomplete');
      expect(rig.log).toEqual([]);
    },
  );

  test('of invitations is refused past the size of a collection', async () => {
    using rig = new Rig();
    const peer = await peerOf(rig, 'flooder');
    const { proxy } = peer.own();
    const outcomes: number[] = [];
    times(5000, () => proxy.invite(0).on({ ended: (outcome) => outcomes.push(outcome) }));
    await peer.display.roundtrip();
    expect(outcomes).toEqual(Array(5000 - 31).fill(Outcome.refused));
  });

  test('from a client that never reads drops it, and frees its quota', async () => {
    using rig = new Rig({ quotas: { each: { collections: 1 } } });
    const { path } = rig.server.listen({ name: `${scratchDirectory()}/socket`, label: 'deaf' });
    using deaf = new RawPeer(connectTo(path));
    deaf.send(1, 1, [2]);
    deaf.send(2, 0, [1, 'wlalloc_v1', 1, 3]);
    // Each but the first is answered with a refusal of about a hundred bytes.
    for (let id = 4; rig.log.length === 0; ) {
      deaf.write(Buffer.concat(times(16, () => message(3, 1, [id++, 0, 0]))));
      await new Promise(setImmediate);
    }
    expect(rig.log).toEqual([expect.stringContaining('bytes are waiting to be read')]);
    await (await peerOf(rig, 'deaf')).own().add().commit().settle();
  });
});

describe('a guest cannot spoil a collection', () => {
  test('by sets that are too costly for the first allocation', async () => {
    using rig = new Rig();
    const owner = (await peerOf(rig, 'owner')).own(ANY_SIZE);
    const guest = (await peerOf(rig, 'guest')).join(await owner.invite());
    owner.add([{ modifiers: 'any' }, {}]).commit();
    times(16, (index) => guest.add(costlySets(index)));
    expect(await guest.commit().answer()).toMatch(/^limit: too many combinations/);
    await owner.settle();
  });

  test('by sets that suit the buffers and are too costly for the review', async () => {
    using rig = new Rig();
    const peer = await peerOf(rig, 'owner');
    const owner = peer
      .own(ANY_SIZE)
      .add([{ modifiers: 'any' }, {}])
      .commit(MIGRATABLE);
    await owner.settle();
    const guest = (await peerOf(rig, 'guest')).join(await owner.invite());
    const asked = vi.spyOn(SolverThread.prototype, 'ask');
    const reviewed = new Promise((constraints) => owner.proxy.on({ constraints }));
    times(16, (index) => guest.add([...costlySets(index), { copies: 1 }]));
    await guest.commit().settle();
    await Promise.race([reviewed, owner.answer()]);
    expect(asked.mock.settledResults.at(-1)!.value.error).toMatch(/too many combinations/);
    await peer.display.roundtrip();
    expect(owner.answers).toEqual(['offer']);
  });

  test('by being its 65th participant', async () => {
    using rig = new Rig();
    const peer = await peerOf(rig, 'app');
    const owner = peer.own();
    const tokens = await Promise.all(times(4, () => owner.invite()));
    const guests = tokens.map((token) => peer.join(token));
    const last = guests.pop()!;
    for (const member of [owner, ...guests]) {
      times(16, () => member.add());
      member.commit();
    }
    last.add().commit();
    expect(await last.answer()).toMatch(/^limit: .*65 entries, over the limit of 64/);
    await Promise.all([owner, ...guests].map((member) => member.settle()));
  });

  test('by rejecting under ever new names', async () => {
    let refusals = 0;
    using rig = new Rig({ onNegotiation: (it) => (refusals = it.refusals!.length) });
    const owner = (await peerOf(rig, 'owner')).own().add().commit();
    await owner.settle();
    const guest = (await peerOf(rig, 'guest')).join(await owner.invite());
    for (let round = 0; round < 20; round++) {
      await guest.add([{}], `name ${round}`).commit().answer();
      guest.proxy.reject(guest.generation, 0, 'no');
      expect(await guest.answer()).toMatch(/^busy/);
    }
    await owner.add().commit().settle();
    await owner
      .add([{ constraints: { contiguous: true } }])
      .commit()
      .settle();
    expect(refusals).toBe(0);
  });

  test.each([
    ['10 seconds by default', 0, 10_000],
    ['5 minutes at most', 2 ** 32 - 1, 300_000],
  ])('by never committing: it has %s', async (_, timeout, wait) => {
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] });
    using rig = new Rig();
    const peer = await peerOf(rig, 'app');
    const owner = peer.own();
    peer.join(await owner.invite(timeout));
    owner.add().commit();
    await peer.display.roundtrip();
    await vi.advanceTimersByTimeAsync(wait - 1);
    for (let trips = 0; trips < 5; trips++) await peer.display.roundtrip();
    expect(owner.answers).toEqual([]);
    await vi.advanceTimersByTimeAsync(1);
    await owner.settle();
  });

  test('by never answering: it has 5 seconds', async () => {
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] });
    using rig = new Rig();
    const peer = await peerOf(rig, 'app');
    const owner = peer.own();
    const guest = peer.join(await owner.invite());
    const told = new Promise((request) => guest.proxy.on({ request }));
    const ready = new Promise((resolve) => owner.proxy.on({ ready: resolve }));
    owner.add().commit();
    await told;
    guest.add().commit();
    await owner.settle();
    await vi.advanceTimersByTimeAsync(4999);
    await peer.display.roundtrip();
    expect(guest.answers).toEqual(['offer']);
    await vi.advanceTimersByTimeAsync(1);
    await ready;
    expect(guest.answers).toEqual(['offer', expect.stringMatching(/^timeout/)]);
  });
});

describe('what does not fit one message', () => {
  test('an allocator is listed and used, as one that makes any modifier', async () => {
    using rig = new Rig();
    const name = '€'.repeat(256);
    const gpu = { name, device: name, rank: 99, modifiers: times(600, BigInt) };
    rig.allocators.add(fakeAllocator(gpu));
    const client = await rig.client();
    expect((await client.allocators())[0]).toMatchObject({ name, modifiers: 'any' });
    const collection = await client.createCollection({
      request: REQUEST,
      participants: [party('a')],
    });
    expect((await collection.commit()).terms.allocator.name).toBe(name);
  });

  test('a usage is refused by the library, which has sent nothing of the commit', async () => {
    using rig = new Rig();
    const usageOf = (last: number) =>
      times(15, (name) => ({ vendor: 1, name, data: '00'.repeat(name < 14 ? 256 : last) }));
    expect(encodeUsage({ usage: usageOf(188) })).toHaveLength(4076);
    let usage = usageOf(189);
    const participants = () => [party('a'), party('b', {}, { usage })];
    const collection = await (await rig.client()).createCollection({
      request: REQUEST,
      participants,
    });
    await expect(collection.commit()).rejects.toThrow(InputError);
    usage = usageOf(188);
    expect((await collection.commit()).terms.choices).toHaveLength(2);
  });

  test('the longest request does fit', async () => {
    using rig = new Rig();
    const formats = times(512, (at) => `0x${String(at + 1).padStart(8, '0')}`);
    const request = { ...ANY_SIZE, formats, maxCopies: 2 ** 32 - 1, allocator: '€'.repeat(256) };
    const peer = await peerOf(rig, 'app');
    expect(await peer.own(request).add().commit().answer()).toMatch(/^conflict/);
  });
});
