// One side stops, or the compositor runs short, and the compositor and its clients carry on.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, writeSync } from 'node:fs';
import { createServer } from 'node:net';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { encodeUsage } from 'wlalloc';
import { AllocatorGlobal } from 'wlalloc/compositor';
import {
  Server,
  WlallocCollectionV1,
  WlallocRelayV1,
  WlallocV1,
  WlallocV1Resource,
} from 'wlalloc/wayland';
import { RelayAttachment } from '../../src/compositor/broker/relay.js';
import { DRY_RUN, type Peer, times } from '../quotas/peer.js';
import { lacksMeson } from '../support/meson.js';
import { lacks } from '../support/requires.js';
import { useWlroots } from './support.js';

const TOO_MANY = 'limit: too many requests are waiting for the broker to read them';
const buffers = (min: number) => encodeUsage({ buffers: { min } });

/** Sends that many MiB of requests that change nothing, then a commit. */
async function commitAfter(peer: Peer, mebibytes: number) {
  const member = peer.own();
  const reason = 'x'.repeat(4096 - 21);
  for (let count = 0; count < mebibytes * 256; count++) member.proxy.reject(99, 0, reason);
  member.add().commit();
  await peer.display.roundtrip();
  return member;
}

/** Waits without reading any socket. */
function blockUntil(check: () => boolean): void {
  const deadline = Date.now() + 120_000;
  while (!check()) expect(Date.now()).toBeLessThan(deadline);
}

/** The most fds that wait in any one socket of this process. */
function unreadFds(): number {
  const counts = readdirSync('/proc/self/fdinfo').map((fd) => {
    try {
      return /scm_fds: (\d+)/.exec(readFileSync(`/proc/self/fdinfo/${fd}`, 'utf8'))?.[1] ?? 0;
    } catch {
      return 0;
    }
  });
  return Math.max(...counts.map(Number));
}

describe.skipIf(lacksMeson() || lacks('make', 'prlimit', 'wayland-info', '/usr/include/wlr'))(
  'the relay',
  () => {
    const startDesktop = useWlroots();

    test('queues for a stopped broker, up to 9 MiB for a client and 64 MiB in all', async () => {
      const desktop = await startDesktop();
      const broker = await desktop.startBroker();
      broker.child.kill('SIGSTOP');
      const greedy = await desktop.peer();
      expect(await (await commitAfter(greedy, 9.5)).answer()).toBe(TOO_MANY);

      const longest = await commitAfter(await desktop.peer(), 8.9);
      const others = [];
      while (others.length < 8) others.push(await commitAfter(await desktop.peer(), 7.25));
      expect(await longest.answer()).toBe(TOO_MANY);
      const crowd = await Promise.all(times(100, async () => commitAfter(await desktop.peer(), 0)));

      broker.child.kill('SIGCONT');
      const answers = await Promise.all([...others, ...crowd].map((member) => member.answer()));
      expect(new Set(answers)).toEqual(new Set(['offer']));
      await greedy.own().add().commit().settle();
      await desktop.stop();
    });

    test('holds back fds and bytes from a client that is not reading', async () => {
      const desktop = await startDesktop();
      await desktop.startBroker();
      const [forFds, forBytes] = [await desktop.peer(), await desktop.peer()];
      let received = 0;
      const pools = times(10, () => forFds.own().add([{}], 'a', buffers(64)).commit());
      for (const { proxy } of pools) proxy.on({ buffer: () => received++ });
      // A conflict quotes this, so each answer is several times as long as its commit.
      const unable = encodeUsage({ unable: 'x'.repeat(500) });
      const failures = times(200, () => forBytes.own().add([], 'a', unable).commit(DRY_RUN));
      const last = forBytes.own().add().commit();
      for (const { display } of [forFds, forBytes]) display.flush();

      const offered = ({ members }) => members[0].state === 'offered';
      blockUntil(() => desktop.status().collections.filter(offered).length === 11);
      expect(unreadFds()).toBeLessThan(64 + 28);
      expect(desktop.fds().length).toBeLessThan(64);

      await Promise.all([...pools, last].map((member) => member.settle()));
      expect(received).toBe(640);
      for (const member of failures) expect(await member.answer()).toMatch(/^conflict: .*x{500}/);
      await desktop.stop();
    });

    test('ends more collections than fit in a socket, as the client reads', async () => {
      const desktop = await startDesktop();
      const broker = await desktop.startBroker();
      const peer = await desktop.peer();
      broker.child.kill('SIGSTOP');
      const members = times(20_000, () => peer.own(null));
      await peer.display.roundtrip();
      broker.child.kill('SIGKILL');
      const env = { ...process.env, ...desktop.session.env };
      blockUntil(() => !execFileSync('wayland-info', { env }).includes("'wlalloc_v1'"));
      // Time for a relay that did not wait for room to overfill the socket.
      execFileSync('sleep', ['0.3']);
      const answers = await Promise.all(members.map((member) => member.answer()));
      expect(answers.filter((answer) => !answer.startsWith('internal: the broker'))).toEqual([]);
      await desktop.stop();
    });

    test('ends collections, and no client, when the compositor has no fds to spare', async () => {
      const desktop = await startDesktop();
      await desktop.startBroker();
      const limitTo = (count) => execFileSync('prlimit', [`-p${desktop.pid}`, `-n${count}:`]);
      const peer = await desktop.peer();
      await peer.own().add().commit().settle();
      const open = desktop.fds().length;
      const answers = new Set<string>();
      for (let spare = -2; spare < 20; spare++) {
        limitTo(open + spare);
        const member = peer.own().add([{}], 'a', buffers(8)).commit();
        answers.add(await member.answer());
        member.proxy.destroy();
      }
      expect([...answers].sort()).toEqual([
        'limit: the compositor cannot reach the broker: Too many open files',
        'limit: the compositor has too many files open',
        'offer',
      ]);
      await peer.display.roundtrip();
      expect(desktop.fds().length).toBe(open);
      limitTo(1024);
      await desktop.stop();
    });

    test('refuses only the newcomer when the broker has few fds to spare, or none', async () => {
      const desktop = await startDesktop();
      const broker = await desktop.startBroker();
      const { pid } = broker.child;
      const limitTo = (count) => execFileSync('prlimit', [`-p${pid}`, `-n${count}:`]);
      const member = (await desktop.peer()).own();
      await member.add().commit().settle();
      let newcomer;
      for (const limit of [readdirSync(`/proc/${pid}/fd`).length + 4, 3]) {
        limitTo(limit);
        newcomer = await desktop.peer();
        expect(await newcomer.own().add().commit().answer()).toMatch(/^internal: the broker/);
      }
      limitTo(1024);
      await newcomer.own().add().commit().settle();
      await Promise.race([member.invite(), member.answer()]);
      expect(member.answers).toEqual(['offer']);
      expect(broker.output.stderr).toContain('clients for now: too many files are open');
      await desktop.stop();
    });

    test('drops a client for a protocol error, even if it says no more', async () => {
      const desktop = await startDesktop();
      await desktop.startBroker();
      const faulty = await desktop.peer();
      await faulty.own().add().commit().settle();
      const open = desktop.fds().length;
      faulty.own(null).add().commit();
      faulty.display.flush();
      // Two for the link, and two for the client's own socket.
      blockUntil(() => desktop.fds().length <= open - 4);
      expect(await faulty.error()).toMatch(/no request was set/);
      await desktop.stop();
    });

    test("does not wait for what listens on the broker's socket, nor take it for one", async () => {
      const desktop = await startDesktop();
      const display = desktop.connect();
      const registry = await display.registry();
      const attach = (secret = new Uint8Array(32), relay = registry.bind(WlallocRelayV1)) =>
        new Promise((failed) => relay.on({ failed }).attach(secret));
      const before = desktop.fds().length;

      const silent = createServer().listen(desktop.path('wlalloc-0'));
      onTestFinished(() => void silent.close());
      const waiting = attach();
      const [socket] = await once(silent, 'connection');
      expect(await attach()).toMatch(/it has not answered yet$/);
      socket.end('HTTP/1.1 400 Bad Request\r\n');
      expect(await waiting).toMatch(/it sent a malformed event$/);
      expect(await attach(new Uint8Array(3))).toMatch(/the secret is not 32 bytes$/);
      silent.close();
      {
        using older = new Server();
        older.addGlobal(WlallocV1Resource, () => {});
        older.listen({ name: desktop.path('wlalloc-0') });
        expect(await attach()).toMatch(/what listens there takes no relay$/);
      }
      expect(desktop.fds().length).toBe(before);
      expect(registry.find(WlallocV1)).toBeUndefined();

      await desktop.startBroker();
      expect(await attach()).toMatch(/another one is attached$/);
      await desktop.stop();
    });

    test('ends collections on a malformed event', async () => {
      const desktop = await startDesktop();
      using server = new Server();
      using _global = new AllocatorGlobal(server, { allocators: [] });
      server.listen({ name: desktop.path('wlalloc-0') });
      using _relay = await RelayAttachment.open(desktop.connect(), server, () => {});
      const event = (id, opcode, ...words) => [
        id,
        ((8 + 4 * words.length) << 16) | opcode,
        ...words,
      ];
      const opcode = (name) =>
        WlallocCollectionV1.interface.events.findIndex((it) => it.name === name);
      const COLLECTION = 4;
      for (const words of [
        [COLLECTION, 4 << 16],
        [COLLECTION, 8192 << 16],
        event(0, 0),
        event(99, 0),
        event(COLLECTION, 99),
        event(COLLECTION, opcode('ready')),
        event(COLLECTION, opcode('buffer'), 0, 0),
        event(COLLECTION, opcode('request'), 0xffff_ffff),
        event(COLLECTION, opcode('ended'), 0, 0),
        event(COLLECTION, opcode('ended'), 0, 4, 0x4141_4141),
      ]) {
        const admitted = new Promise((resolve) =>
          vi.spyOn(server, 'admit').mockImplementation((socket) => resolve(socket.move())),
        );
        const peer = await desktop.peer();
        const member = peer.own();
        await peer.display.roundtrip();
        using socket = await admitted;
        writeSync(socket.raw, new Uint32Array(words));
        expect(await member.answer()).toBe('internal: the broker sent a malformed event');
      }
      await desktop.stop();
    });
  },
);
