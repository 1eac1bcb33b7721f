// libwlalloc on a server that lies, floods, or dies.
import { constants, ftruncateSync } from 'node:fs';
import { beforeAll, describe, expect, test, vi } from 'vitest';
import { formatInfo } from 'wlalloc';
import { OwnedFd } from 'wlalloc/wayland';
import { coreAddon } from '../../src/sys/addon.js';
import { createReadOnlyMemfd, createSealedMemfd } from '../../src/sys/memfd.js';
import {
  type Changes,
  type Member,
  offerParts,
  ScriptedServer,
  SIZE,
  sendOffer,
} from '../faults/scripted-server.js';
import { lacksMeson } from '../support/meson.js';
import { buildDriver, CODE, socketsOf, startDriver } from './driver.js';

const error = (code: number, message: RegExp) => ({
  code,
  message: expect.stringMatching(message),
});
const fourcc = (name: string) => formatInfo(name)!.fourcc;

function unsealed(): OwnedFd {
  const fd = new OwnedFd(coreAddon<{ memfdCreate(name: string): number }>().memfdCreate('test'));
  ftruncateSync(fd.raw, SIZE);
  return fd;
}

describe.skipIf(lacksMeson())('libwlalloc on a bad server', () => {
  let program: string;
  beforeAll(async () => void (program = await buildDriver()), 600_000);

  async function committed(fields = 'held=1') {
    const server = new ScriptedServer();
    const driver = startDriver(program, socketsOf({ compositor: server.server }));
    await driver.call('connect shared');
    const fds = await driver.call('fds');
    const [member] = await Promise.all([server.nextCommit(), driver.call(`commit ${fields}`)]);
    /** The error of a collection that has ended, which a later commit must get too. */
    async function ending() {
      const cause = await driver.call('wait');
      expect(await driver.call('commit')).toEqual(cause);
      await driver.end();
      return cause;
    }
    return Object.assign(server, driver, { member, fds, ending });
  }

  test('an honest offer is accepted, and imported', async () => {
    using world = await committed();
    sendOffer(world.member);
    expect(await world.call('wait')).toMatchObject({ count: 2, planes: [[0, 0, 64]] });
    expect(await world.call('accept 0')).toBe(true);
    expect(await world.call('import 0')).toMatchObject({ code: CODE.ok });
    expect([world.heard, world.buffers.length]).toEqual([['accept 1'], 1]);
    await world.end();
  });

  test('a format that wl_shm lacks is refused without a protocol error', async () => {
    using world = await committed('format=RG16');
    sendOffer(world.member, { fourcc: fourcc('RGB565') });
    await world.call('wait');
    expect((await world.call('import 0')).message).toMatch(/wl_shm lacks this format/);
    expect(world.buffers).toEqual([]);
    await world.end();
  });

  test.each<[string, Changes, RegExp]>([
    ['short memory', { memory: () => createSealedMemfd('test', SIZE - 1) }, /a buffer has 4095/],
    ['memory that can shrink', { memory: unsealed }, /not sealed/],
    ['a device', { memory: () => OwnedFd.open('/dev/zero', constants.O_RDONLY) }, /not a memfd/],
    ['a memfd that it calls a dma-buf', { dmabuf: true }, /not a dma-buf/],
    ['a plane that starts past the end', { offset: SIZE }, /starts at 4096/],
    ['a plane that ends past the end', { offset: SIZE - 511 }, /ends at 4097/],
    ['a size that wraps around', { stride: 2 ** 29 }, /ends at 4294967296/],
    ['rows that overlap', { stride: 60 }, /stride of 60/],
    ['too few rows', { rows: 7 }, /7 rows/],
    ['no width', { width: 0 }, /size is 0x8/],
    ['an unknown format', { fourcc: 1 }, /0x1 is unknown/],
    ['a format that is never linear', { fourcc: fourcc('VUY101010') }, /no linear layout/],
    ['too few planes', { fourcc: fourcc('NV12') }, /2 planes, not 1/],
    ['fewer buffers than it says', { count: 3 }, /fds are not those/],
    ['65 buffers', { buffers: 65, count: 65 }, /too many/],
    ['buffers in a dry run', { generation: 0 }, /fds are not those/],
    ['a dry run for an answer', { generation: 0, buffers: 0 }, /mixes up/],
    ['no buffers', { buffers: 0 }, /no fds/],
    ['the serial of no commit', { serial: 9 }, /answers nothing/],
  ])('an offer with %s ends the collection', async (_, changes, cause) => {
    using world = await committed();
    sendOffer(world.member, changes);
    expect(await world.ending()).toEqual(error(CODE.malformed, cause));
  });

  test.each(['offer', 'format', 'plane', 'memory', 'allocator', 'choice', 'constraints'])(
    'an offer without its %s event is malformed',
    async (missing) => {
      using world = await committed();
      for (const [name, send] of Object.entries(offerParts(world.member))) {
        if (name !== missing) send();
      }
      expect(await world.ending()).toEqual(error(CODE.malformed, /malformed/));
    },
  );

  test.each<[string, number, (to: Member) => void, RegExp]>([
    ['another offer', 1, (to) => to.sendOffer(2, 1), /inside another/],
    ['a failure', 1, (to) => to.sendFailed(1, 0, 'no'), /before its end/],
    ['its first buffers again', 1, (to) => offerParts(to).buffers(), /out of order/],
    ['another memory', 1, (to) => to.sendMemory(SIZE), /out of order/],
    [
      'the word that they are dma-bufs',
      1,
      (to) => offerParts(to, { dmabuf: true }).allocator(),
      /two/,
    ],
    ['planes', 4, (to) => to.sendPlane(0, 64), /too many planes/],
    ['choices', 16, (to) => to.sendChoice(0), /too many choices/],
    ['chosen sets', 17, (to) => to.sendChosenSet(0), /too many choices/],
  ])('an offer that goes on with %s is malformed', async (_, count, send, cause) => {
    using world = await committed();
    const { done: _done, ...parts } = offerParts(world.member);
    for (const part of Object.values(parts)) part();
    for (let sent = 0; sent < count; sent++) send(world.member);
    expect(await world.ending()).toEqual(error(CODE.malformed, cause));
  });

  const readOnly = () => createReadOnlyMemfd('test', new Uint8Array(SIZE));
  test.each<[string, Changes, RegExp]>([
    ['width=8', {}, /16x8 XR24 from memfd was not asked for/],
    ['format=AR24', {}, /not asked for/],
    ['allocator=cma', {}, /not asked for/],
    ['min_buffers=3', {}, /cannot use 2 buffers/],
    ['max_buffers=1', {}, /cannot use 2 buffers/],
    ['protection_domain=tv', {}, /none of its sets/],
    ['dmabuf=1', {}, /none of its sets/],
    ['contiguous=1', {}, /none of its sets/],
    ['stride_align=128', {}, /none of its sets/],
    ['min_stride=68', {}, /none of its sets/],
    ['max_stride=64', { stride: 68 }, /none of its sets/],
    ['height_align=16', {}, /none of its sets/],
    ['min_size=4097', {}, /none of its sets/],
    ['copies=1', {}, /none of its sets/],
    ['usage=64', { memory: readOnly }, /cannot map it to write/],
  ])('an offer that does not meet %s is rejected and closed', async (fields, changes, reason) => {
    using world = await committed(fields);
    sendOffer(world.member, changes);
    world.member.sendWithdrawn(1);
    world.member.sendFailed(1, 3, 'over quota');
    expect(await world.call('wait')).toEqual({ code: CODE.limit, message: 'over quota' });
    expect(await world.call('fds')).toBe(world.fds);
    await vi.waitFor(() => expect(world.heard).toEqual([expect.stringMatching(reason)]), 30_000);
    await world.end();
  });

  test('with no chosen set, as in version 1, it finds one that fits', async () => {
    using world = await committed('decoys=2');
    sendOffer(world.member);
    expect(await world.call('wait')).toMatchObject({ set: 2 });
    await world.end();
  });

  test('buffers that were accepted cannot be offered again with another layout', async () => {
    using world = await committed();
    sendOffer(world.member);
    await world.call('wait');
    await world.call('accept 0');
    sendOffer(world.member, { buffers: 0, stride: 4096, size: 8 * 4096 });
    expect(await world.ending()).toEqual(
      error(CODE.malformed, /not of buffers that were accepted/),
    );
  });

  test('a withdrawn offer cannot be accepted, and a flood of others leaves one', async () => {
    using world = await committed();
    sendOffer(world.member);
    await world.call('wait');
    world.member.sendWithdrawn(1);
    for (let generation = 2; generation <= 50; generation++)
      sendOffer(world.member, { generation });
    for (let line = 0; line < 40; line++) {
      world.member.sendConflict('', 'x'.repeat(1000), new Uint8Array());
    }
    world.member.sendFailed(1, 99, 'no');
    let answer = await world.call('wait');
    for (; !answer.code; answer = await world.call('wait'))
      await world.call(`destroy ${answer.index}`);
    expect([answer.code, answer.message.length]).toEqual([CODE.failed, 4095]);
    expect([await world.call('accept 0'), await world.call('fds')]).toEqual([false, world.fds + 2]);
    await world.end();
  });

  test('silence ends with the timeout', async () => {
    using world = await committed();
    expect(await world.call('wait 20')).toMatchObject({ code: CODE.again });
    await world.end();
  });

  test('the end of the membership may cut an offer short', async () => {
    using world = await committed();
    const { done: _done, ...parts } = offerParts(world.member);
    for (const part of Object.values(parts)) part();
    world.member.sendEnded(7, 'the broker has gone');
    expect(await world.ending()).toEqual(error(CODE.failed, /^the broker has gone$/));
  });

  test('a server that dies ends the wait', async () => {
    using world = await committed();
    const { done: _done, ...parts } = offerParts(world.member);
    for (const part of Object.values(parts)) part();
    await world.call('wait 20');
    world.server.close();
    expect(await world.ending()).toEqual(error(CODE.disconnected, /the connection has ended/));
  });
});
