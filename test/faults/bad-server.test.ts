import { constants, ftruncateSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';
import { formatInfo } from 'wlalloc';
import { OwnedFd, socketPair, type ZwpLinuxDmabufFeedbackV1Resource } from 'wlalloc/wayland';
import { encodeConflict } from '../../src/negotiation/encoding/index.js';
import { coreAddon } from '../../src/sys/addon.js';
import { createSealedMemfd } from '../../src/sys/memfd.js';
import { PATIENCE, runs } from '../negotiation/arbitraries.js';
import { checkForLeaks, openFds } from '../support/leaks.js';
import { party } from '../support/rig.js';
import {
  type Changes,
  MERGED,
  type Member,
  offerParts,
  REQUEST,
  ScriptedServer,
  SIZE,
  sendOffer,
} from './scripted-server.js';

checkForLeaks();

const OPTIONS = { request: REQUEST, participants: [party('codec')], onGeneration() {} };
const CONFLICT = { field: 'formats', participants: [], values: [], message: 'no' };

const times = (count: number, action: () => unknown) => Array.from({ length: count }, action);
const file = (path: string) => () => OwnedFd.open(path, constants.O_RDONLY);

function unsealed(): OwnedFd {
  const fd = new OwnedFd(coreAddon<{ memfdCreate(name: string): number }>().memfdCreate('test'));
  ftruncateSync(fd.raw, SIZE);
  return fd;
}

function socket(): OwnedFd {
  const [one, other] = socketPair();
  other[Symbol.dispose]();
  return one;
}

/** A swapchain whose first commit has reached the server. */
async function committed(participants = OPTIONS.participants) {
  const server = new ScriptedServer();
  const { display, client, surface } = await server.connect();
  const swapchain = await client.createSwapchain(surface, { ...OPTIONS, participants });
  const { collection } = swapchain;
  const answer = collection.commit();
  answer.catch(() => {});
  const member = await server.nextCommit();
  /** Resolves once the client has heard the server, and the server its reply. */
  const settle = () => display.roundtrip().then(() => display.roundtrip());
  return Object.assign(server, { display, swapchain, collection, answer, member, settle });
}

describe('an offer', () => {
  test('that is honest is accepted', async () => {
    using world = await committed();
    sendOffer(world.member);
    expect((await world.answer).buffers).toHaveLength(2);
    await world.settle();
    expect(world.heard).toEqual(['accept 1']);
  });

  test('that names no set, as in version 1, is tried with one that fits what was merged', async () => {
    const capabilities = [{ vendor: 1, name: 1, data: '', required: true }];
    const sets = [{ capabilities }, { copies: 1 }, { modifiers: 'any' as const }];
    const tryImport = vi.fn();
    using world = await committed([party('gpu', {}, { sets, tryImport })]);
    sendOffer(world.member);
    await world.answer;
    expect(tryImport.mock.calls.map(([, set]) => sets.indexOf(set))).toEqual([2, 2]);
  });

  test.each([
    ['that is not there', 2],
    ['for protected memory, with ordinary memory', 1],
  ])('that names a set %s is rejected', async (_, index) => {
    const sets = [{}, { constraints: { protected: 'tv' } }];
    using world = await committed([party('codec', {}, { sets })]);
    const { done, ...parts } = offerParts(world.member);
    for (const part of Object.values(parts)) part();
    world.member.sendChosenSet(index);
    done();
    await world.settle();
    expect(world.heard).toEqual(['reject 1: the offer meets none of its sets']);
  });

  test.each<[string, Changes, RegExp]>([
    ['short memory', { memory: () => createSealedMemfd('test', SIZE - 1) }, /a buffer has 4095/],
    ['memory that can shrink', { memory: unsealed }, /not sealed/],
    ['a socket', { memory: socket }, /not a memfd/],
    ['a device', { memory: file('/dev/zero') }, /not a memfd/],
    ['a file of /proc', { memory: file('/proc/version') }, /not a memfd/],
    ['a memfd that it calls a dma-buf', { dmabuf: true }, /not a dma-buf/],
    ['a plane that starts past the end', { offset: SIZE }, /starts at 4096/],
    ['a plane that ends past the end', { offset: SIZE - 511 }, /ends at 4097/],
    ['a size that wraps around', { stride: 2 ** 29 }, /ends at 4294967296/],
    ['rows that overlap', { stride: 60 }, /stride of 60/],
    ['too few rows', { rows: 7 }, /7 rows/],
    ['no width', { width: 0 }, /width/],
    ['an unknown format', { fourcc: 1 }, /0x1 is unknown/],
    ['too few planes', { fourcc: formatInfo('NV12')!.fourcc }, /2 planes, not 1/],
    ['fewer buffers than it says', { count: 3 }, /2 fds for 3 buffers/],
    ['257 fds', { buffers: 257, count: 257 }, /more than 256 fds/],
    ['buffers in a dry run', { generation: 0 }, /malformed/],
    ['no buffers', { buffers: 0 }, /answers nothing/],
    ['the serial of no commit', { serial: 9 }, /answers nothing/],
  ])('with %s ends the collection', async (_, changes, cause) => {
    using world = await committed();
    const frame = world.swapchain.acquire();
    sendOffer(world.member, changes);
    await expect(frame).rejects.toThrow(cause);
    await expect(world.answer).rejects.toThrow(cause);
    expect((await world.collection.closed)?.message).toMatch(cause);
  });

  test.each<[string, Changes]>([
    ['another size', { width: 8 }],
    ['another format', { fourcc: formatInfo('RGB565')!.fourcc }],
  ])('of %s is rejected, and its withdrawal closes it', async (_, changes) => {
    using world = await committed();
    const fds = openFds();
    sendOffer(world.member, changes);
    world.member.sendWithdrawn(1);
    await world.settle();
    expect(world.heard).toEqual([expect.stringMatching(/^reject 1: ./)]);
    await vi.waitFor(() => expect(openFds()).toBe(fds), 10_000);
  });

  test.each(['offer', 'format', 'plane', 'memory', 'allocator', 'constraints'])(
    'without its %s event is malformed',
    async (missing) => {
      using world = await committed();
      for (const [name, send] of Object.entries(offerParts(world.member))) {
        if (name !== missing) send();
      }
      await expect(world.answer).rejects.toThrow(/malformed/);
    },
  );

  const longConflict = (to: Member) => {
    const bytes = encodeConflict({ ...CONFLICT, modifiers: times(8000, () => 1n) as bigint[] });
    for (let at = 0; at < bytes.length; at += 4000) to.sendFragment(bytes.subarray(at, at + 4000));
    to.sendConflict('', '', new Uint8Array());
  };

  test.each<[string, number, (to: Member) => void, RegExp]>([
    ['another offer', 1, (to) => to.sendOffer(2, 1), /inside another/],
    ['a failure', 1, (to) => to.sendFailed(1, 0, 'no'), /before its end/],
    ['its first buffers again', 1, (to) => offerParts(to).buffers(), /out of order/],
    ['planes', 1024, (to) => to.sendPlane(0, 64), /more than 1024/],
    ['memories', 1024, (to) => to.sendMemory(SIZE), /more than 1024/],
    ['choices', 1024, (to) => to.sendChoice(0), /more than 1024/],
    ['fragments', 1025, (to) => to.sendFragment(MERGED), /more than 1024/],
    ['refusals', 1025, (to) => to.sendPassedOver('a', null, 'b'), /more than 1024/],
    ['conflicts', 1025, (to) => to.sendConflict('', '', encodeConflict(CONFLICT)), /than 1024/],
    ['long conflicts', 132, longConflict, /bytes of conflicts/],
  ])('that goes on with %s is malformed', async (_, count, send, cause) => {
    using world = await committed();
    const { done: _done, ...parts } = offerParts(world.member);
    for (const part of Object.values(parts)) part();
    for (let sent = 1; sent <= count; sent++) {
      send(world.member);
      if (sent % 50 === 0) await world.display.roundtrip();
    }
    await expect(world.answer).rejects.toThrow(cause);
  });

  test('cannot change the layout of buffers that the client has', async () => {
    using world = await committed();
    sendOffer(world.member);
    const generation = await world.answer;
    sendOffer(world.member, { buffers: 0, stride: 4096, size: 8 * 4096 });
    world.member.sendReady(1);
    await world.settle();
    expect(generation.terms.layout).toEqual(generation.buffers[0]!.layout);
    expect((await world.collection.closed)?.message).toMatch(/answers nothing/);
  });

  test('may follow the failure of a newer commit', async () => {
    using world = await committed();
    const newer = world.collection.commit();
    (await world.nextCommit()).sendFailed(2, 3, 'over quota');
    await expect(newer).rejects.toMatchObject({ reason: 'limit' });
    sendOffer(world.member);
    await world.settle();
    expect(world.collection.current?.id).toBe(1);
  });

  test('that is never ready goes when the next comes', async () => {
    using world = await committed();
    const fds = openFds();
    for (let generation = 1; generation <= 100; generation++) {
      sendOffer(world.member, { generation, others: 1 });
      await world.settle();
    }
    await vi.waitFor(() => expect(openFds()).toBe(fds + 2), 10_000);
  });
});

test('events about nothing change nothing', async () => {
  using world = await committed();
  world.member.sendReady(1);
  world.member.sendWithdrawn(1);
  world.member.sendConstraints(7, MERGED);
  sendOffer(world.member);
  const generation = await world.answer;
  world.member.sendReady(2);
  world.member.sendWithdrawn(1);
  world.member.sendFailed(1, 99, 'too late');
  await world.settle();
  using frame = await world.swapchain.acquire();
  expect(frame.generation).toBe(generation);
  expect(generation.terms.copies).toBe(0);
});

test('a release of a buffer that is acquired, queued or free does not hand it out again', async () => {
  using world = await committed();
  sendOffer(world.member, { buffers: 3, count: 3 });
  await world.answer;
  const releaseAll = async () => {
    await world.settle();
    for (const buffer of [...world.buffers, ...world.buffers]) buffer.sendRelease();
    await world.settle();
  };
  await releaseAll();
  using _kept = await world.swapchain.acquire();
  for (const _ of ['committed', 'queued']) {
    using frame = await world.swapchain.acquire();
    void frame.present();
  }
  const again: number[] = [];
  const waiting = times(3, async () => {
    using frame = await world.swapchain.acquire();
    again.push(frame.index);
    await world.collection.closed;
  });
  void Promise.allSettled(waiting);
  await releaseAll();
  expect(again).toEqual([1]);
});

test('a wl_buffer that the server deletes stops the swapchain, and rejects no frame', async () => {
  using world = await committed();
  sendOffer(world.member);
  await world.answer;
  await world.settle();
  world.buffers[0]!.destroy();
  await world.settle();
  using frame = await world.swapchain.acquire();
  expect(await frame.present()).toBeUndefined();
  await expect(world.swapchain.acquire()).rejects.toThrow(/wl_buffer.* is destroyed/);
});

test('an invitation that is never answered ends with its collection', async () => {
  using world = await committed();
  const token = world.collection.invite();
  world.collection[Symbol.dispose]();
  await expect(token).rejects.toThrow(/collection is closed/);
});

describe('linux-dmabuf feedback', () => {
  type Feedback = ZwpLinuxDmabufFeedbackV1Resource;
  const table = (to: Feedback, open: () => OwnedFd, size: number) => {
    using fd = open();
    to.sendFormatTable(fd, size);
  };
  const oneEntry = () => createSealedMemfd('test', 16);

  test.each<[string, (to: Feedback) => unknown, RegExp]>([
    ['a socket for a table', (to) => table(to, socket, 16), /not a file/],
    ['an endless device for a table', (to) => table(to, file('/dev/zero'), 16), /not a file/],
    ['indices and no table', (to) => to.sendTrancheFormats(Uint16Array.of(0)), /past its table/],
    [
      'a table that is shorter than it says',
      (to) => [table(to, oneEntry, 2 ** 32 - 1), to.sendTrancheFormats(Uint16Array.of(1))],
      /past its table/,
    ],
    ['65 tranches', (to) => times(65, () => to.sendTrancheDone()), /more than 64 tranches/],
    [
      'an endless tranche',
      (to) => [
        table(to, oneEntry, 16),
        times(257, () => to.sendTrancheFormats(new Uint16Array(1024))),
      ],
      /more than 262144 indices/,
    ],
  ])('with %s is refused', async (_, feedback, cause) => {
    using server = new ScriptedServer({ global: false });
    server.feedback = feedback;
    const { client, surface } = await server.connect();
    await expect(client.createSwapchain(surface, OPTIONS)).rejects.toThrow(cause);
  });
});

test('no order of events leaves a promise pending or an fd open', PATIENCE, async () => {
  const small = fc.nat(3);
  const changes = fc.record({ generation: small, serial: small, buffers: small, others: small });
  const part = fc.nat(8).map((n) => (to: Member) => Object.values(offerParts(to))[n]!());
  const event = fc.oneof(
    small.map((n) => (to: Member) => sendOffer(to, { generation: n + 1 })),
    changes.map((some) => (to: Member) => sendOffer(to, { ...some, count: some.buffers || 2 })),
    small.map((n) => (to: Member) => to.sendReady(n)),
    small.map((n) => (to: Member) => to.sendWithdrawn(n)),
    small.map((n) => (to: Member) => to.sendFailed(n, n, 'no')),
    small.map((n) => (to: Member) => to.sendInvalidated(n)),
    part,
  );
  const fds = openFds();
  let frames = 0;
  const property = fc.asyncProperty(fc.array(fc.tuple(event, fc.boolean())), async (steps) => {
    {
      using world = await committed();
      const pending: Promise<unknown>[] = [];
      for (const [send, pause] of steps) {
        const shown = world.swapchain.acquire().then((acquired) => {
          using frame = acquired;
          frames++;
          return frame.present();
        });
        pending.push(Promise.allSettled([shown, world.collection.dryRun()]));
        send(world.member);
        for (const buffer of world.buffers) buffer.sendRelease();
        if (pause) await world.settle().catch(() => {});
      }
      world.server[Symbol.dispose]();
      await Promise.allSettled([world.answer, world.collection.closed, ...pending]);
    }
    await vi.waitFor(() => expect(openFds()).toBe(fds), { interval: 2, timeout: 5000 });
  });
  await fc.assert(property, runs(200));
  expect(frames).toBeGreaterThan(0);
});
