// One collection's whole life, with a fault after each message in turn. `npm test` takes every
// eleventh message, and scripts/soak all of them.
import { execFileSync } from 'node:child_process';
import { closeSync, openSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, assert, describe, expect, test, vi } from 'vitest';
import { Allocators, loadConfig } from 'wlalloc/allocators';
import { Client, type Swapchain } from 'wlalloc/client';
import { Pace } from '../../src/collection/pace.js';
import { QUICK } from '../../src/collection/solver/solver.js';
import { runBroker } from '../../src/compositor/broker/broker.js';
import { MAX_STEPS } from '../../src/negotiation/limits.js';
import { Cleanup } from '../../src/sys/cleanup.js';
import { Endpoint } from '../../src/wayland/endpoint.js';
import { Stage } from '../compositor-demo/stage.js';
import { scratchDirectory } from '../support/cli.js';
import { checkForLeaks, openFds, sharedMappings } from '../support/leaks.js';
import { lacks } from '../support/requires.js';
import { fakeAllocator, party } from '../support/rig.js';

checkForLeaks();
// A server rests between costly negotiations, which here would be most of the time. A spy would
// record each call, and so keep thousands of servers in memory.
Pace.prototype.bill = (_identity, work) => work();
// So would starting a solver's thread for each new server. With no fd to spare, that start fails
// and can leave an fd behind, which these tests therefore do not cover.
QUICK.steps = MAX_STEPS;
afterEach(() => void vi.unstubAllEnvs());

const REQUEST = { width: 16, height: 8, formats: ['XRGB8888', 'ARGB8888'] };
const STRIDE = process.env.WLALLOC_SOAK ? 1 : 11;
const SOON = { interval: 1, timeout: 10_000 };

type Via = 'compositor' | 'broker';

async function startServers(via: Via, directory: string) {
  const allocators = new Allocators([fakeAllocator({ name: 'system' })]);
  const stage = new Stage(via === 'compositor' ? { allocation: { allocators } } : {});
  stage.own(allocators);
  const display = stage.compositor.server.listen({ name: join(directory, 'wayland') }).path;
  const broker = join(directory, 'broker');
  const stopping = new AbortController();
  let stopped: Promise<unknown> | undefined;
  if (via === 'broker') {
    vi.stubEnv('WAYLAND_DISPLAY', display);
    await new Promise((onListening) => {
      stopped = runBroker({
        socket: broker,
        sandboxSockets: [],
        config: loadConfig(),
        logger: (line) => stage.log.push(line),
        onListening,
        signal: stopping.signal,
      }).catch(() => {});
    });
  }
  const clients = new Cleanup();
  const connect = async () => clients.use(await Client.connect({ display, broker }));
  return {
    stage,
    clients,
    connect,
    stopBroker: () => stopping.abort(),
    async [Symbol.asyncDispose]() {
      clients[Symbol.dispose]();
      stopping.abort();
      await stopped;
      stage[Symbol.dispose]();
    },
  };
}

async function stream(swapchain: Swapchain): Promise<void> {
  const shown: Promise<unknown>[] = [];
  for (const level of [1, 2]) {
    using frame = await swapchain.acquire();
    using pixels = frame.buffer.access('write');
    pixels.planes[0]!.bytes.fill(level);
    shown.push(frame.present());
  }
  if ((await Promise.all(shown)).includes(undefined)) throw new Error('a frame was not shown');
}

/** Creation, invitation, deferral, offer, rejection, streaming, migration and leaving. */
async function live(owner: Client, guest: Client, mayLeave: () => void) {
  const window = await owner.createWindow();
  const swapchain = await owner.createSwapchain(window.surface, {
    request: REQUEST,
    participants: [party('camera')],
  });
  const { collection } = swapchain;
  const token = await collection.invite();
  const member = guest.joinCollection(token, {
    participants: [
      party(
        'encoder',
        {},
        { tryImport: ({ layout }) => (layout.format === 'XRGB8888' ? 'no' : undefined) },
      ),
    ],
    onGeneration: ({ buffers }) => buffers[0]!.access('read')[Symbol.dispose](),
  });
  // The owner would wait ten seconds for a guest that died before it used its token.
  await guest.allocators();
  mayLeave();

  const [owning, joining] = await Promise.allSettled([
    (async () => {
      await collection.dryRun();
      await stream(swapchain);
      await Promise.all([collection.commit({ ...REQUEST, width: 32 }), stream(swapchain)]);
      member[Symbol.dispose]();
      await stream(swapchain);
    })().finally(() => swapchain[Symbol.dispose]()),
    member.dryRun().then(() => member.commit()),
  ]);
  if (owning.status === 'rejected') throw owning.reason;
  return { joined: joining.status === 'fulfilled' && joining.value.terms.layout.format };
}

/** Runs `action` once this process has handled `count` more messages, on whichever side. */
function afterMessages(count: number, action: () => void) {
  // oxlint-disable-next-line typescript/unbound-method
  const { dispatch } = Endpoint.prototype;
  let seen = 0;
  Endpoint.prototype.dispatch = function (decoder) {
    dispatch.call(this, decoder);
    if (++seen === count) action();
  };
  return {
    came: () => seen >= count,
    [Symbol.dispose]: () => (Endpoint.prototype.dispatch = dispatch),
  };
}

type Servers = Awaited<ReturnType<typeof startServers>>;
type Fault = (on: { servers: Servers; owner: Client; guest: Client; undo: Cleanup }) => unknown;

/** Returns how the owner fared with `fault` at each step. The last run is one that it came too late for. */
async function atEveryStep(via: Via, fault: Fault, { serversSurvive = true } = {}) {
  const directory = scratchDirectory();
  const outcomes: string[] = [];
  const count = () => [openFds(), sharedMappings()];
  const before = count();
  for (let step = 1, came = true; came; step += STRIDE) {
    {
      await using servers = await startServers(via, directory);
      const [owner, guest] = [await servers.connect(), await servers.connect()];
      expect(owner.via).toBe(via);
      {
        using undo = new Cleanup();
        using trigger = afterMessages(step, () => fault({ servers, owner, guest, undo }));
        let stage = 'early';
        outcomes.push(
          await live(owner, guest, () => (stage = 'late')).then(
            ({ joined }) => (joined ? `shared ${joined}` : 'alone'),
            (error) =>
              `${stage}: ${[error, ...(error.conflicts ?? [])].map((why) => why.message).join()}`,
          ),
        );
        came = trigger.came();
      }
      servers.clients[Symbol.dispose]();
      await vi.waitFor(() => expect(buffersLeft(), `after message ${step}`).toEqual([]), SOON);
      if (serversSurvive) {
        const next = await servers.connect();
        assert.equal(next.via, via);
        const options = { request: REQUEST, participants: [party('next')] };
        await (await next.createCollection(options)).commit();
      }
      expect(servers.stage.log.join('\n')).not.toMatch(/internal error|negotiation failed/);
    }
    await vi.waitFor(() => expect(count(), `after message ${step}`).toEqual(before), SOON);
  }
  expect(outcomes.length * STRIDE).toBeGreaterThan(200);
  expect(outcomes.at(-1)).toBe('shared ARGB8888');
  return [...new Set(outcomes)].sort();
}

/** The failures that do not name `cause`. There must be some that do. */
function unexplained(outcomes: string[], cause: RegExp): string[] {
  const failures = outcomes.filter((outcome) => /^(early|late): /.test(outcome));
  expect(failures).not.toEqual([]);
  return failures.filter((failure) => !cause.test(failure));
}

function buffersLeft(): string[] {
  const targets = readdirSync('/proc/self/fd').map((fd) => {
    try {
      return readlinkSync(`/proc/self/fd/${fd}`);
    } catch {
      return '';
    }
  });
  const mappings = readFileSync('/proc/self/maps', 'latin1').split('\n');
  return [...targets, ...mappings].filter((line) => line.includes('memfd:wlalloc '));
}

/** Leaves this process `spare` descriptors, until `undo`. */
function starve(spare: number, undo: Cleanup): void {
  const taken: number[] = [];
  try {
    for (;;) taken.push(openSync('/dev/null', 'r'));
  } catch {
    for (const fd of taken.splice(0, spare)) closeSync(fd);
  }
  undo.defer(() => taken.forEach((fd) => closeSync(fd)));
}

function limitFds(limit: number): Disposable {
  const prlimit = (...args: string[]) =>
    execFileSync('prlimit', [`--pid=${process.pid}`, ...args], { encoding: 'utf8' }).trim();
  const usual = prlimit('--nofile', '--noheadings', '--output=SOFT');
  prlimit(`--nofile=${limit}:`);
  return { [Symbol.dispose]: () => void prlimit(`--nofile=${usual}:`) };
}

describe.each<Via>(['compositor', 'broker'])(
  'via %s, after any message',
  { timeout: 900_000 },
  (via) => {
    test('the owner can go', async () => {
      const outcomes = await atEveryStep(via, ({ owner }) => owner[Symbol.dispose]());
      expect(unexplained(outcomes, /disposed|is closed|not shown/)).toEqual([]);
    });

    test('the owner can be cut off', async () => {
      const outcomes = await atEveryStep(via, ({ servers }) =>
        [...servers.stage.compositor.server.clients].at(-2)?.disconnect(),
      );
      expect(unexplained(outcomes, /closed the connection|not shown/)).toEqual([]);
    });

    test('the guest can go, and the owner streams on', async () => {
      const outcomes = await atEveryStep(via, ({ guest }) => guest[Symbol.dispose]());
      expect(outcomes.filter((outcome) => !outcome.startsWith('early'))).toEqual([
        'alone',
        'shared ARGB8888',
      ]);
    });

    test('the server can go', async () => {
      const outcomes = await atEveryStep(
        via,
        ({ servers }) =>
          via === 'broker' ? servers.stopBroker() : servers.stage.compositor[Symbol.dispose](),
        { serversSurvive: false },
      );
      expect(unexplained(outcomes, /closed the connection|not shown|no longer offers/)).toEqual([]);
    });

    test.skipIf(lacks('prlimit')).for([0, 4])('all but %i fds can be taken', async (spare) => {
      using _limit = limitFds(openFds() + 100);
      const outcomes = await atEveryStep(via, ({ undo }) => starve(spare, undo));
      expect(unexplained(outcomes, /EMFILE|too many|not shown/)).toEqual([]);
    });
  },
);
