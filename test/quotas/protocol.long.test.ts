// Every error that the XML names and every limit of the protocol, on one server with little memory.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { type CapabilitySet, encodeSets, encodeUsage } from 'wlalloc';
import { connect } from 'wlalloc/wayland';
import { encodeRequest } from '../../src/negotiation/encoding/index.js';
import { scratchDirectory, start } from '../support/cli.js';
import { CLI, ROOT } from '../support/paths.js';
import { lacks } from '../support/requires.js';
import { REQUEST } from '../support/rig.js';
import { ANY_SIZE, costlySets, DRY_RUN, type Membership, Peer, times } from './peer.js';

const words = (...values: number[]) => new Uint8Array(Uint32Array.from(values).buffer);
const record = (name: number, ...payload: number[]) => [
  0,
  name + payload.length * 65_536,
  ...payload,
];
const encoded = (...records: number[][]) =>
  new Uint8Array(Uint32Array.from([1, ...records.flat()]).buffer);
const text = (length: number) => [
  length,
  ...new Uint32Array(new Uint8Array(4 * Math.ceil(length / 4)).fill(97, 0, length).buffer),
];
const SET = record(32, 0);
const COLLECTION = 'wlalloc_collection_v1';

/** With one worker, as the solver has. Node 26 counts 512 MiB of unused room for each thread's code. */
function dataOfIdleNode(): number {
  const script = `new worker_threads.Worker('const fs = require("fs"); fs.writeSync(1, fs.readFileSync("/proc/self/status"))', { eval: true })`;
  const status = execFileSync(process.execPath, ['-e', script], { encoding: 'utf8' });
  return 1024 * Number(/VmData:\s*(\d+)/.exec(status)![1]);
}

/** The heap is capped by V8, and all private memory by the kernel. */
async function cappedCompositor() {
  const socket = join(scratchDirectory(), 'socket');
  const node = [process.execPath, '--max-old-space-size=128', CLI];
  const server = start('prlimit', [
    `--data=${dataOfIdleNode() + (448 << 20)}`,
    ...node,
    'compositor',
    '--socket',
    socket,
  ]);
  await server.shows(/listening/);
  return (): Promise<Peer> => {
    const display = connect(socket);
    onTestFinished(() => display.close());
    return Peer.on(display);
  };
}

const ERRORS: [interface: string, error: string, act: (peer: Peer) => unknown][] = [
  ['wlalloc_v1', 'invalid_flags', (peer) => peer.global.createCollection(null, 2)],
  [COLLECTION, 'invalid_encoding', (peer) => peer.own(null).proxy.setRequest(words(2))],
  [COLLECTION, 'invalid_encoding', (peer) => peer.own().add([{}], 'a', new Uint8Array(3)).commit()],
  [COLLECTION, 'invalid_encoding', (peer) => peer.own().add(new Uint8Array(2)).commit()],
  [
    COLLECTION,
    'invalid_encoding',
    (peer) =>
      peer
        .own()
        .add(encoded(SET, record(71, 0)))
        .commit(),
  ],
  [COLLECTION, 'invalid_flags', (peer) => peer.own().add().commit(4)],
  [
    COLLECTION,
    'not_owner',
    async (peer) => peer.join(await peer.own().invite()).proxy.setRequest(encodeRequest(REQUEST)),
  ],
  [COLLECTION, 'no_request', (peer) => peer.own(null).add().commit()],
  [COLLECTION, 'no_participant', (peer) => peer.own().commit()],
  [COLLECTION, 'no_participant', (peer) => peer.own().proxy.addSets(words(1))],
  [
    COLLECTION,
    'no_participant',
    async (peer) => {
      const member = peer.own().add().commit();
      await member.answer();
      member.proxy.reject(member.generation, 1, 'no');
    },
  ],
  [COLLECTION, 'too_large', (peer) => crowd(peer.own(), 17)],
];

function crowd(member: Membership, count: number, sets: Uint8Array = encodeSets([{}])) {
  for (let added = 0; added < count; added++) member.add(sets);
  return member;
}

const withSets =
  (...records: number[][]) =>
  (peer: Peer) =>
    peer.own().add(encoded(SET, ...records));
const withUsage =
  (...records: number[][]) =>
  (peer: Peer) =>
    peer.own().add([{}], 'a', encoded(...records));
const withRequest =
  (...records: number[][]) =>
  (peer: Peer) => {
    const member = peer.own(null).add();
    member.proxy.setRequest(encoded(...records));
    return member;
  };
const unknown = (length: number) => record(1000, ...Array(length).fill(0));

const LIMITS: [
  what: string,
  most: number,
  code: number,
  make: (count: number) => (peer: Peer) => Membership,
][] = [
  ['participants', 16, 5, (count) => (peer) => crowd(peer.own(), count)],
  [
    'words of sets',
    131_072,
    5,
    (count) => withSets(...times(4, () => unknown(30_000)), unknown(count - 120_014)),
  ],
  ['sets', 8192, 0, (count) => (peer) => peer.own().add(encoded(...times(count, () => SET)))],
  ['formats', 512, 0, (count) => withSets(record(33, ...times(count, (at) => at + 1)))],
  ['modifiers', 8192, 0, (count) => withSets(record(34, ...times(count, (at) => [at, 0]).flat()))],
  [
    'allocator names',
    32,
    0,
    (count) => withSets(record(86, ...times(count, (at) => text(at + 1)).flat())),
  ],
  [
    'capabilities',
    32,
    0,
    (count) => withSets(...times(count, (name) => record(36, 0, 1, name, 0))),
  ],
  ['bytes of vendor data', 256, 0, (count) => withSets(record(36, 0, 1, 1, ...text(count)))],
  ['copies', 65_535, 0, (count) => (peer) => peer.own().add(encoded(record(32, count)))],
  ['usages', 32, 0, (count) => withUsage(...times(count, (name) => record(18, 1, name, 0)))],
  ['held', 65_535, 0, (count) => withUsage(record(19, count))],
  ['slack', 65_535, 0, (count) => withUsage(record(20, count))],
  ['min', 65_535, 0, (count) => withUsage(record(21, count))],
  ['characters of a name', 256, 0, (count) => withUsage(record(23, ...text(count)))],
  ['characters of unable', 512, 0, (count) => withUsage(record(24, ...text(count)))],
  ['pixels of width', 65_536, 0, (count) => withRequest(record(1, count), record(2, 1))],
  ['pixels of height', 65_536, 0, (count) => withRequest(record(1, 1), record(2, count))],
];

/** Every error of the XML, as `interface.name`, with its code. */
function namedErrors(): Map<string, string> {
  const xml = readFileSync(join(ROOT, 'protocol/wlalloc-v1.xml'), 'utf8');
  return new Map(
    xml
      .split('<interface name="')
      .slice(1)
      .flatMap((part) => {
        const errors = /<enum name="error">(.*?)<\/enum>/s.exec(part)?.[1] ?? '';
        const entries = [...errors.matchAll(/name="(\w+)" value="(\d+)"/g)];
        return entries.map(
          ([, name, code]) => [`${part.split('"', 1)[0]}.${name}`, code!] as const,
        );
      }),
  );
}

describe.skipIf(lacks('prlimit'))('under a memory cap', { timeout: 180_000 }, () => {
  test('each mistake gets the error that the XML names, and a bystander notices nothing', async () => {
    const codes = namedErrors();
    expect(new Set(ERRORS.map(([name, error]) => `${name}.${error}`))).toEqual(
      new Set(codes.keys()),
    );
    const open = await cappedCompositor();
    const bystander = await open();
    for (const [name, error, act] of ERRORS) {
      const peer = await open();
      await act(peer);
      expect.soft(await peer.error(), error).toMatch(`${name}.${codes.get(`${name}.${error}`)}:`);
    }
    await bystander.own().add().commit().settle();
  });

  test('each limit of the encoding is allowed, and one more is a protocol error', async () => {
    const open = await cappedCompositor();
    for (const [what, most, code, make] of LIMITS) {
      const peer = await open();
      expect
        .soft(await make(most)(peer).commit(DRY_RUN).answer(), what)
        .toMatch(/^(offer|conflict)/);
      make(most + 1)(peer).commit(DRY_RUN);
      expect.soft(await peer.error(), what).toMatch(`${COLLECTION}.${code}:`);
    }
  });

  test('a pool past a limit or a default quota is refused', async () => {
    const peer = await (await cappedCompositor())();
    const ask = async (held: number, set: CapabilitySet = {}, flags = 0) => {
      const member = peer.own().add([set], 'a', encodeUsage({ buffers: { held } }));
      using _proxy = member.proxy;
      return await member.commit(flags).answer();
    };
    const sized = (minSize: number) => ({ constraints: { minSize } });
    expect(await ask(64)).toBe('offer');
    expect(await ask(65)).toMatch(/^conflict: .*64/);
    expect(await ask(1, sized(2 ** 32 - 1), DRY_RUN)).toBe('offer');
    expect(await ask(1, sized(2 ** 32), DRY_RUN)).toMatch(/^conflict/);
    expect(await ask(1, sized(2 ** 53 - 1), DRY_RUN)).toMatch(/^conflict/);
    expect(await ask(1, sized(2 ** 30 + 1))).toMatch(/^limit: .* of 1073741824 bytes/);
  });

  test('4096 buffers and 1024 collections are the most by default', async () => {
    const peer = await (await cappedCompositor())();
    const ask = (held: number) =>
      peer
        .own()
        .add([{}], 'a', encodeUsage({ buffers: { held } }))
        .commit();
    for (let pools = 0; pools < 64; pools++) await ask(64).settle();
    expect(await ask(1).answer()).toMatch(/^limit: .* 4096 of 4096 buffers/);
    const members = times(1024 - 65 + 1, () => peer.own());
    expect(await members.at(-1)!.answer()).toMatch(/^limit: .* 1024 of 1024 collections/);
    expect(members.at(-2)!.answers).toEqual([]);
  });

  test('descriptions past 8 MiB are not kept, however many come', async () => {
    const peer = await (await cappedCompositor())();
    const large = encodeSets(times(7, () => ({ modifiers: times(8192, BigInt) })));
    const members: Membership[] = [];
    while (members.length < 20) {
      members.push(crowd(peer.own(), 16, large));
      await peer.display.roundtrip();
    }
    expect(await members[1]!.commit().answer()).toMatch(/^limit: .* of 8388608 bytes of usage/);
    expect(await members[0]!.commit(DRY_RUN).answer()).toMatch(/^limit: too many combinations/);
  });

  test('too many sets in all, steps or waiting dry runs are failures, not errors', async () => {
    const peer = await (await cappedCompositor())();
    const many = crowd(peer.own(), 8, encodeSets(times(8192, () => ({})))).add();
    expect(await many.commit().answer()).toMatch(/^limit: .*65537 sets in all/);

    const costly = peer.own(ANY_SIZE);
    times(16, (index) => costly.add(costlySets(index)));
    const refusal = costly.commit().answer();
    await peer.display.roundtrip();
    const asker = peer.own();
    times(17, () => asker.add().commit(DRY_RUN));
    const answers = await Promise.all(times(17, () => asker.answer()));
    expect(answers).toEqual([
      'limit: more than 16 dry runs are waiting',
      ...Array(16).fill('offer'),
    ]);
    expect(await refusal).toMatch(/^limit: too many combinations/);
  });
});
