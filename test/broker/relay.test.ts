// The broker's side of a relay. test/relay has the real one.
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { AllocatorGlobal } from 'wlalloc/compositor';
import {
  connect,
  Server,
  socketPair,
  WlallocBrokerV1,
  WlallocRelayV1Resource,
} from 'wlalloc/wayland';
import { RelayAttachment } from '../../src/compositor/broker/relay.js';
import { scratchDirectory } from '../support/cli.js';

const IMPOSTOR = /only the compositor may speak for other clients/;

function kept<Held extends Disposable>(held: Held): Held {
  onTestFinished(() => held[Symbol.dispose]());
  return held;
}

/** A broker that has told its secret to a compositor, and waits for the answer. */
async function attaching() {
  const [compositor, broker] = [kept(new Server()), kept(new Server())];
  kept(new AllocatorGlobal(broker, { allocators: [] })).offerStatus();
  const directory = scratchDirectory();
  const main = broker.listen({ name: join(directory, 'main') }).path;
  const labelled = broker.listen({ name: join(directory, 'labelled'), label: 'sandbox' }).path;
  let onAttach;
  const nextAttach = () => new Promise<{ resource; secret }>((resolve) => (onAttach = resolve));
  compositor.addGlobal(WlallocRelayV1Resource, (resource) =>
    resource.on({ attach: (secret) => onAttach({ resource, secret: secret.slice() }) }),
  );
  const [ours, theirs] = socketPair();
  compositor.adopt(theirs);
  const opened = RelayAttachment.open(kept(connect(ours)), broker, () => {});
  const { resource, secret } = await nextAttach();
  onTestFinished(async () => {
    if (resource.alive) resource.sendAttached();
    (await opened)?.[Symbol.dispose]();
  });
  async function caller() {
    const display = kept(connect(main));
    return { display, global: (await display.registry()).bind(WlallocBrokerV1) };
  }
  return { broker, labelled, resource, secret, caller, nextAttach, opened };
}

function addClient(global, label: Uint8Array) {
  const [ours, theirs] = socketPair();
  using _sent = theirs;
  global.addClient(theirs, label, 4321, process.geteuid!(), 7);
  return kept(connect(ours));
}

const globalsOf = async (display) => (await display.registry()).globals.map((it) => it.interface);

test('only who knows the secret may add clients, and the secret works once', async () => {
  const { secret, caller, labelled } = await attaching();
  const tried = async (act) => {
    const { display, global } = await caller();
    act(global);
    return await display.roundtrip().then(() => 'accepted', String);
  };
  expect(await tried((global) => addClient(global, Buffer.from('a')))).toMatch(IMPOSTOR);
  expect(await tried((global) => global.prove(new Uint8Array(32)))).toMatch(IMPOSTOR);
  expect(await tried((global) => global.prove(new Uint8Array()))).toMatch(IMPOSTOR);
  expect(await tried((global) => global.prove(secret))).toBe('accepted');
  expect(await tried((global) => global.prove(secret))).toMatch(IMPOSTOR);
  expect(await globalsOf(kept(connect(labelled)))).toEqual(['wlalloc_v1']);
});

test.each([
  [Buffer.from(''), `uid:${process.geteuid!()}`],
  [Buffer.from('camera'), 'camera'],
  [Buffer.from([0x61, 0x1b, 0xff]), 'a\\u001b\ufffd'],
])('a client labelled %o is %j, and sees no other global', async (label, identity) => {
  const { broker, secret, caller } = await attaching();
  const { global } = await caller();
  global.prove(secret);
  expect(await globalsOf(addClient(global, label))).toEqual(['wlalloc_v1']);
  expect([...broker.clients].at(-1)).toMatchObject({ identity, credentials: { pid: 4321 } });
});

test('it attaches again, with a new secret, when the relay loses it', async () => {
  const { broker, resource, secret, caller, nextAttach, opened } = await attaching();
  const { display, global } = await caller();
  global.prove(secret);
  await display.roundtrip();
  resource.sendAttached();
  await opened;
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => void vi.useRealTimers());
  const again = nextAttach();
  for (const client of broker.clients) client.disconnect();
  vi.advanceTimersByTime(1000);
  expect((await again).secret).not.toEqual(secret);
});
