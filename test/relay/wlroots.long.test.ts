import { describe, expect, test, vi } from 'vitest';
import { encodeUsage } from 'wlalloc';
import { Client } from 'wlalloc/client';
import { AllocatorGlobal } from 'wlalloc/compositor';
import {
  Server,
  WlallocInvitationV1Outcome,
  WlallocV1,
  WlallocV1Resource,
  WlCompositor,
} from 'wlalloc/wayland';
import { RelayAttachment } from '../../src/compositor/broker/relay.js';
import { encodeRequest } from '../../src/negotiation/encoding/index.js';
import { ANY_SIZE, Membership, Peer, times } from '../quotas/peer.js';
import { lacksMeson } from '../support/meson.js';
import { lacks } from '../support/requires.js';
import { until, useWlroots } from './support.js';

describe.skipIf(lacksMeson() || lacks('make', '/usr/include/wlr'))('the relay in wlroots', () => {
  const startDesktop = useWlroots();

  test('the camera is served by the compositor while a broker runs, and by itself otherwise', async () => {
    const desktop = await startDesktop();
    const camera = () => desktop.session.report(['camera', '--size', '64x48', '--frames', '3']);
    expect(await camera()).toMatchObject({ via: 'local' });
    await desktop.startBroker();
    // The relay's and the command's own: the broker has not become its own client.
    expect(desktop.status().total.connections).toBe(2);
    const report = await camera();
    expect(report).toMatchObject({ via: 'compositor', frames: { submitted: 3 } });
    // Only the client can ask about its surface, so it speaks for the display as it does to a broker.
    expect(report.conflicts[0].participants).toEqual(['compositor']);
    await desktop.stop();
  });

  test('requests, events and errors reach the right object, and no fd is left behind', async () => {
    const desktop = await startDesktop();
    await desktop.startBroker();
    const [owner, guest] = [await desktop.peer(), await desktop.peer(undefined, 1)];
    const copiesFor = async (surface) => {
      let copies;
      const member = new Membership(owner, owner.global.createCollection(surface, 0));
      member.proxy.on({ constraints: (count) => (copies = count) });
      member.proxy.setRequest(encodeRequest(ANY_SIZE));
      await member.add().commit().settle();
      member.proxy.destroy();
      return copies;
    };
    const surface = (await owner.display.registry()).bind(WlCompositor).createSurface();
    expect([await copiesFor(null), await copiesFor(surface)]).toEqual([0, 1]);

    const first = owner.own();
    const second = guest.join(await first.invite());
    await Promise.all([first, second].map((member) => member.add().commit().settle()));
    const before = desktop.fds().length;

    // Their offers cross the destroy, and their ids are used again.
    for (let round = 0; round < 20; round++) {
      const usage = encodeUsage({ buffers: { min: 8 } });
      const members = times(4, () => owner.own().add([{}], 'a', usage).commit());
      await members[0]!.answer();
      for (const { proxy } of members) proxy.destroy();
    }
    const faulty = await desktop.peer();
    expect(await faulty.own(null).add().commit().answer()).toBe('destroyed');
    expect(await faulty.error()).toMatch(/^wlalloc_collection_v1\.3: .*no request was set/);
    faulty.display.close();
    await until(() => expect(desktop.fds().length).toBe(before));

    const { collections } = desktop.status();
    const members = collections.flatMap((collection) => collection.members);
    expect(members).toMatchObject(times(2, () => ({ pid: process.pid, state: 'ready' })));
    await desktop.stop();
  });

  test('the allocators are listed within a round trip, even by a stopped broker', async () => {
    const desktop = await startDesktop();
    const broker = await desktop.startBroker();
    broker.child.kill('SIGSTOP');
    using client = await Client.connect({ display: desktop.path() });
    expect((await client.allocators()).map(({ name }) => name)).toContain('memfd');
    await desktop.stop();
  });

  test('collections end with the broker, and the same global serves when it is back', async () => {
    const desktop = await startDesktop();
    const display = desktop.connect();
    const registry = await display.registry();
    const broker = await desktop.startBroker();
    await display.roundtrip();
    const advert = registry.find(WlallocV1)!;
    const peer = await Peer.on(display);
    const [member, over] = [peer.own(), peer.join('no such token')];
    await member.add().commit().settle();
    const invitation = member.proxy.invite(60_000);
    await new Promise((token) => invitation.on({ token }));
    const outcome = new Promise((ended) => invitation.on({ ended }));
    const before = desktop.fds().length;

    broker.child.kill('SIGKILL');
    expect(await member.answer()).toBe('internal: the broker has gone');
    expect(await outcome).toBe(WlallocInvitationV1Outcome.refused);
    await until(() => expect(registry.find(WlallocV1)).toBeUndefined());
    await broker.finished;
    expect(await peer.own().add().commit().answer()).toBe('internal: the broker has gone');
    const late = registry.bind(WlallocV1, { global: advert });
    await new Promise<void>((done) => late.on({ done }));

    const listed = new Promise((allocator) => late.on({ allocator }));
    await desktop.startBroker();
    await listed;
    await peer.own().add().commit().settle();
    expect(registry.find(WlallocV1)).toBeDefined();
    expect([member.answers.length, over.answers.length]).toEqual([2, 1]);
    expect(desktop.fds().length).toBe(before);
    await desktop.stop();
  });

  test('a list of allocators that was cut short is followed by a whole one', async () => {
    const desktop = await startDesktop();
    using server = new Server();
    let binds = 0;
    server.addGlobal(WlallocV1Resource, (global) => {
      global.sendAllocator(Uint8Array.of(1));
      // The first is the relay's own.
      if (++binds === 2) return global.client.disconnect();
      global.sendAllocator(Uint8Array.of(2));
      global.sendDone();
    });
    server.listen({ name: desktop.path('wlalloc-0') });
    using _relay = await RelayAttachment.open(desktop.connect(), server, () => {});
    let heard = '';
    const { global } = await desktop.peer();
    global.on({ allocator: ([byte]) => (heard += byte), done: () => (heard += '.') });
    await until(() => expect(heard).toBe('12.1.12.'));
    await desktop.stop();
  });

  test('an older broker serves the objects of its version, and the newer ones say why not', async () => {
    const desktop = await startDesktop();
    const broker = await desktop.startBroker();
    const display = desktop.connect();
    const [newer, older] = [await Peer.on(display, 2), await Peer.on(display, 1)];
    await newer.own().add().commit().settle();
    broker.child.kill('SIGKILL');
    await broker.finished;

    using server = new Server();
    const addGlobal = server.addGlobal.bind(server);
    vi.spyOn(server, 'addGlobal').mockImplementation((type, bind, options) =>
      addGlobal(type, bind, { ...options, version: 1 }),
    );
    using _global = new AllocatorGlobal(server, { allocators: [] });
    server.listen({ name: desktop.path('wlalloc-0') });
    using _relay = await RelayAttachment.open(desktop.connect(), server, () => {});
    expect(await newer.own().answer()).toMatch(/^internal: an older broker has taken over/);
    const member = older.own();
    expect(await Promise.race([member.invite(), member.answer()])).not.toMatch(/^internal/);
    await desktop.stop();
  });

  test('a broker that it will not use says why, and still serves its own socket', async () => {
    const desktop = await startDesktop();
    const elsewhere = await desktop.startBroker('--socket', 'elsewhere');
    expect(elsewhere.output.stderr).toContain(
      `relay will not use this broker: it looks for a broker at ${desktop.path('wlalloc-0')}: No such file`,
    );
    await (await desktop.peer('elsewhere')).own().add().commit().settle();
    await desktop.stop();
  });
});
