import { spawnSync } from 'node:child_process';
import { fstatSync } from 'node:fs';
import { afterEach, describe, expect, test, vi } from 'vitest';
import type { Request } from 'wlalloc';
import type { Client } from 'wlalloc/client';
import { Ledger } from '../../src/collection/ledger.js';
import { coreAddon } from '../../src/sys/addon.js';
import { Lifetimes } from '../../src/sys/lifetime.js';
import { hoard, NEVER_STOPPED, stopped, type Way } from '../guest/scenarios/quotas.js';
import { compile } from '../support/compile.js';
import { checkForLeaks } from '../support/leaks.js';
import { lacks } from '../support/requires.js';
import { party, REQUEST, Rig } from '../support/rig.js';
import { Peer, times } from './peer.js';

checkForLeaks();
afterEach(() => void vi.restoreAllMocks());

const SIZE = 64 * 48 * 4;
const MIB = 2 ** 20;

async function allocate(client: Client, held = 1, request: Request = REQUEST) {
  const participants = [party('a', {}, { buffers: { held } })];
  const collection = await client.createCollection({ request, participants });
  return { collection, generation: await collection.commit() };
}

const over = (text: string) => ({ reason: 'limit', message: expect.stringContaining(text) });

describe('a hoarder', () => {
  test.each<Way>([
    'an fd',
    'a mapping of one page',
    'an fd reopened through /proc',
    'an fd in flight',
  ])('is stopped while it keeps %s, and served once it lets go', async (way) =>
    expect(await hoard({ allocator: 'memfd', way })).toEqual(stopped()),
  );

  test('is never stopped if it keeps nothing', async () => {
    expect(await hoard({ allocator: 'memfd', way: 'nothing' })).toEqual(NEVER_STOPPED);
  });

  test.skipIf(lacks('cc'))('cannot make a memfd larger than it is charged for', async () => {
    const program = await compile('test/quotas/fallocate.c');
    using rig = new Rig();
    const { raw } = (await allocate(await rig.client())).generation.buffers[0]!.fds[0]!;
    const { stdout } = spawnSync(program, { stdio: ['ignore', 'pipe', 'inherit', raw] });
    expect(stdout.toString()).toBe('EPERM\n'.repeat(4));
    expect(fstatSync(raw)).toMatchObject({ size: SIZE, blocks: 0 });
  });

  test("that was invited keeps the memory on the owner's account", async () => {
    using rig = new Rig({ quotas: { each: { buffers: 1 } } });
    const [owner, invited] = [await rig.client('owner'), await rig.client('invited')];
    const { collection } = await allocate(owner);
    const joined = invited.joinCollection(await collection.invite(), {
      participants: [party('b')],
    });
    await joined.commit();
    collection[Symbol.dispose]();
    await expect(allocate(owner)).rejects.toMatchObject(over('for owner: 1 of 1 buffers'));
    await allocate(invited);
    joined[Symbol.dispose]();
    await invited.display.roundtrip();
    await allocate(owner);
  });
});

describe.each([
  ['bytes', 2 * SIZE, 'bytes'],
  ['contiguousBytes', 2 * SIZE, 'contiguous bytes'],
  ['buffers', 2, 'buffers'],
  ['collections', 2, 'collections'],
])('the quota on %s', (key, most, unit) => {
  test.each([
    ['each identity', { each: { [key]: most } }, 'a', 'a'],
    ['one identity', { each: { [key]: 1 }, identities: { a: { [key]: most } } }, 'a', 'a'],
    ['all clients', { total: { [key]: most } }, 'b', 'all clients'],
  ])('holds for %s, across connections', async (_, quotas, second, holder) => {
    using rig = new Rig({ quotas });
    const ask = async (label: string) =>
      allocate(await rig.client(label), 1, { ...REQUEST, allocator: 'cma' });
    await ask('a');
    await ask(second);
    await expect(ask('a')).rejects.toMatchObject(over(`for ${holder}: ${most} of ${most} ${unit}`));
    expect(rig.cma.made).toBe(2);
  });
});

test('the default quotas are those of the manual', () => {
  using ledger = new Ledger();
  const { each, total } = ledger.accounts(['a']);
  expect(each[0]!.quota).toEqual({
    bytes: 1024 * MIB,
    contiguousBytes: 512 * MIB,
    buffers: 4096,
    collections: 1024,
    descriptionBytes: 8 * MIB,
  });
  expect(total.quota).toMatchObject({
    contiguousBytes: 1024 * MIB,
    buffers: 16_384,
    collections: 4096,
    descriptionBytes: 32 * MIB,
  });
});

test('eight 4K buffers fit the defaults twice over, even in contiguous memory', async () => {
  using rig = new Rig();
  const client = await rig.client();
  const ask = () =>
    allocate(client, 8, { ...REQUEST, width: 3840, height: 2160, allocator: 'cma' });
  await ask();
  await ask();
  await expect(ask()).rejects.toMatchObject(over('contiguous bytes'));
});

test('requests that arrive together cannot pass a quota together', async () => {
  using rig = new Rig({ quotas: { total: { buffers: 3 } } });
  const make = rig.system.allocate.bind(rig.system);
  rig.system.allocate = (wanted) => new Promise(setImmediate).then(() => make(wanted));
  const clients = await Promise.all(times(8, (index) => rig.client(`client ${index}`)));
  const outcomes = await Promise.allSettled(clients.map((client) => allocate(client)));
  expect(outcomes.filter(({ status }) => status === 'fulfilled')).toHaveLength(3);
  expect(rig.system.made + rig.cma.made).toBe(3);
});

test('what a driver adds to a buffer is charged too', async () => {
  using rig = new Rig({ quotas: { each: { bytes: 3 * SIZE } } });
  const make = rig.system.allocate.bind(rig.system);
  rig.system.allocate = (wanted) => make({ ...wanted, sizes: [2 * SIZE] });
  const client = await rig.client();
  await allocate(client);
  const second = allocate(client, 1, { ...REQUEST, allocator: 'system' });
  await expect(second).rejects.toMatchObject(over(`and ${2 * SIZE} more needed`));
});

test('an identity is kept off an allocator, even as a guest of another', async () => {
  using rig = new Rig({ quotas: { identities: { app: { allocators: ['system'] } } } });
  const app = await rig.client('app');
  const request = { ...REQUEST, allocator: 'cma' };
  expect(await app.allocators()).toMatchObject([{ name: 'system' }]);
  await expect(allocate(app, 1, request)).rejects.toMatchObject({ reason: 'denied' });
  const { collection } = await allocate(await rig.client('other'), 1, request);
  const joined = app.joinCollection(await collection.invite(), { participants: [party('b')] });
  await expect(joined.commit()).rejects.toMatchObject({ reason: 'denied' });
});

test('memory that one identity has written never reaches the next', async () => {
  using rig = new Rig();
  for (const label of ['first', 'second']) {
    using client = await rig.client(label);
    using pixels = (await allocate(client)).generation.buffers[0]!.access('write');
    expect(pixels.planes[0]!.bytes.every((byte) => byte === 0)).toBe(true);
    pixels.planes[0]!.bytes.fill(0x55);
  }
});

describe('when lifetimes cannot be followed', () => {
  const failing = (code: string) => () => {
    throw Object.assign(new Error(code), { code });
  };

  test.each([
    ['inotifyCreate', 'EMFILE', 'fs.inotify.max_user_instances may be too low'],
    ['inotifyRegister', 'ENOSPC', 'fs.inotify.max_user_watches may be too low'],
    ['inotifyRegister', 'ENOENT', '/proc must be mounted'],
  ])('nothing is handed out: %s gives %s', async (call, code, cure) => {
    using rig = new Rig();
    const client = await rig.client();
    const spy = vi.spyOn(coreAddon<Record<string, () => number>>(), call);
    spy.mockImplementation(failing(code));
    await expect(allocate(client)).rejects.toMatchObject(over(cure));
    spy.mockRestore();
    await allocate(client);
  });

  test('nothing is handed out if the kernel does not list a watch', async () => {
    using rig = new Rig();
    vi.spyOn(coreAddon<Record<string, () => number>>(), 'inotifyRegister').mockReturnValue(7);
    await expect(allocate(await rig.client())).rejects.toMatchObject(over('lists no watches'));
  });

  test('memory stays charged until they can', async () => {
    using rig = new Rig({ quotas: { each: { buffers: 1 } } });
    const client = await rig.client();
    (await allocate(client)).collection[Symbol.dispose]();
    const spy = vi.spyOn(Lifetimes.prototype, 'sweep').mockImplementation(failing('EMFILE'));
    await expect(allocate(client)).rejects.toMatchObject(over('1 of 1 buffers'));
    expect(rig.log).toContain('freed memory stays charged for now: EMFILE');
    spy.mockRestore();
    await allocate(client);
  });
});

test('a flood past the quota on collections costs no sweep', async () => {
  using rig = new Rig({ quotas: { each: { collections: 1 } } });
  const sweep = vi.spyOn(Lifetimes.prototype, 'sweep');
  const peer = await Peer.on(rig.connection());
  expect(
    await times(100, () => peer.own())
      .at(-1)!
      .answer(),
  ).toMatch(/^limit/);
  expect(sweep).not.toHaveBeenCalled();
});

test.each([
  [{ each: { objects: 20 } }, 'more than 20 objects for app'],
  [{ each: { objects: 5 }, identities: { app: { objects: 20 } } }, 'more than 20 objects for app'],
  [{ total: { objects: 20 } }, 'more than 20 objects in the server'],
])('objects past %j drop the client', async (quotas, message) => {
  using rig = new Rig({ quotas });
  const peer = await Peer.on(rig.connection('app'));
  // The display, the registry, the global and a round trip's callback make up the twenty.
  times(16, () => peer.own());
  expect(await peer.error()).toBeUndefined();
  peer.own();
  expect(await peer.error()).toContain(message);
});
