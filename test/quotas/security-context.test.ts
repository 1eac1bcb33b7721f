import { constants, readFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Client } from 'wlalloc/client';
import { SecurityContextGlobal } from 'wlalloc/compositor';
import {
  type BorrowedFd,
  connect,
  type Display,
  WpSecurityContextManagerV1 as Manager,
  OwnedFd,
  type ProtocolError,
  Server,
  socketPair,
  WlallocStatusV1,
  type WpSecurityContextV1,
} from 'wlalloc/wayland';
import { MAX_CONTEXTS, MAX_METADATA_BYTES } from '../../src/compositor/security-context.js';
import { coreAddon } from '../../src/sys/addon.js';
import { Cleanup } from '../../src/sys/cleanup.js';
import { createSealedMemfd } from '../../src/sys/memfd.js';
import { setStatusFlag } from '../../src/sys/read.js';
import { hangUp, listenAt } from '../../src/sys/socket.js';
import { scratchDirectory } from '../support/cli.js';
import { scratchFifo } from '../support/fifo.js';
import { checkForLeaks, openFds } from '../support/leaks.js';
import { party, REQUEST, Rig } from '../support/rig.js';

checkForLeaks();

const SOON = { timeout: 20_000 };

/** The server's end of a lifeline, and the sandbox's. */
const socketEnds = () => socketPair();
function pipeEnds(): [writing: OwnedFd, reading: OwnedFd] {
  const path = scratchFifo();
  const reading = OwnedFd.open(path, constants.O_RDONLY | constants.O_NONBLOCK);
  return [OwnedFd.open(path, constants.O_WRONLY), reading];
}

async function errorOf(display: Display) {
  await display.roundtrip().catch(() => {});
  const error = display.error as ProtocolError | undefined;
  return error && `${error.object.interface.name}.${error.code}`;
}

async function setUp(options?: ConstructorParameters<typeof Rig>[0]) {
  const cleanup = new Cleanup();
  const rig = cleanup.use(new Rig(options));
  const global = cleanup.use(new SecurityContextGlobal(rig.server));
  const engine = rig.connection();
  const manager = (await engine.registry()).bind(Manager);
  const directory = scratchDirectory();
  let sockets = 0;

  function begin([theirs, lifeline]: OwnedFd[] = socketEnds()) {
    const path = join(directory, `${sockets++}`);
    using listener = listenAt(path);
    using closeFd = theirs!;
    const context = manager.createListener(listener, closeFd);
    return { path, context, lifeline: cleanup.use(lifeline!) };
  }
  async function sandbox(engineName?: string, appId?: string, ends?: OwnedFd[]) {
    const made = begin(ends);
    if (engineName !== undefined) made.context.setSandboxEngine(engineName);
    if (appId !== undefined) made.context.setAppId(appId);
    made.context.setInstanceId(`${sockets}`);
    made.context.commit();
    made.context.destroy();
    await engine.roundtrip();
    return made;
  }
  async function enter(path: string) {
    const display = cleanup.use(connect(path));
    return { display, registry: await display.registry(), seen: [...rig.server.clients].at(-1)! };
  }
  return Object.assign(cleanup, { rig, global, engine, manager, begin, sandbox, enter });
}

const expectClosed = (path: string) =>
  vi.waitFor(
    () => expect(() => connect(path).close()).toThrow(/ECONNREFUSED|no compositor|nobody|nothing/),
    SOON,
  );

test.each([
  ['org.flatpak', 'org.example.Camera', 'app:org.flatpak/org.example.Camera'],
  ['org.flatpak', undefined, 'app:org.flatpak/'],
  [undefined, undefined, 'app:/'],
  [undefined, 'uid:0', 'app:/uid:0'],
  ['uid:0', undefined, 'app:uid:0/'],
  ['camera', '', 'app:camera/'],
])('the engine %s and the application %s are the identity %s', async (engine, app, identity) => {
  using world = await setUp();
  const { seen } = await world.enter((await world.sandbox(engine, app)).path);
  expect([seen.identity, seen.label]).toEqual([identity, identity]);
});

test("an application's instances share its quota, and the policy hears its identity", async () => {
  const granted = new Set<string | undefined>();
  using world = await setUp({
    quotas: { identities: { 'app:org.flatpak/small': { collections: 1 } } },
    policy: { grant: ({ identity }) => granted.add(identity).size > 0 },
  });
  async function allocate(appId: string) {
    const { display } = await world.enter((await world.sandbox('org.flatpak', appId)).path);
    const client = world.use(await Client.connect({ display }));
    const options = { request: REQUEST, participants: [party('app')] };
    return (await client.createCollection(options)).commit();
  }
  await allocate('small');
  await expect(allocate('small')).rejects.toThrow('over quota for app:org.flatpak/small');
  await allocate('other');
  expect([...granted]).toEqual(['app:org.flatpak/small', 'app:org.flatpak/other']);
});

test('no sandbox and no other user can make a context, or read the status', async () => {
  using world = await setUp();
  world.rig.global.offerStatus();
  const sees = async (display: Display) => {
    const registry = await display.registry();
    return [Manager, WlallocStatusV1].filter((type) => registry.find(type)).length;
  };
  const inside = await world.enter((await world.sandbox('org.flatpak', 'app')).path);
  expect(await sees(world.rig.connection())).toBe(2);
  expect(await sees(inside.display)).toBe(0);
  expect(await sees(world.rig.connection('camera'))).toBe(0);

  // Nor by guessing the global's number.
  inside.registry.bind(Manager, { global: (await world.engine.registry()).find(Manager) });
  expect(await errorOf(inside.display)).toBe('wl_registry.0');

  const otherUser = vi.spyOn(process, 'geteuid').mockReturnValue(process.geteuid!() + 1);
  onTestFinished(() => otherUser.mockRestore());
  expect(await sees(world.rig.connection())).toBe(0);
});

describe('a context', () => {
  test.each([
    ['the writing end of a pipe, as from Flatpak', pipeEnds],
    ['the reading end of a pipe', () => pipeEnds().reverse()],
    ['a socket', socketEnds],
  ])('outlives its maker, until %s hangs up', async (kind, ends) => {
    using world = await setUp();
    const { path, lifeline } = await world.sandbox('org.flatpak', 'app', ends());
    world.engine.close();
    if (!kind.includes('writing')) writeSync(lifeline.raw, 'data is no hang-up');
    await world.enter(path);
    const { display } = await world.enter(path);
    lifeline[Symbol.dispose]();
    await expectClosed(path);
    expect(await errorOf(display)).toBeUndefined();
  });

  test('that is never committed accepts nobody, and goes with its object', async () => {
    using world = await setUp();
    const { path, context } = world.begin();
    using early = connect(path);
    await world.engine.roundtrip();
    await world.engine.roundtrip();
    expect(world.rig.server.clients.size).toBe(1);
    context.destroy();
    await early.closed;
    await expectClosed(path);
  });

  test('whose sandbox has gone before the commit is harmless', async () => {
    using world = await setUp();
    const { path, context, lifeline } = world.begin();
    lifeline[Symbol.dispose]();
    await expectClosed(path);
    context.commit();
    expect(await errorOf(world.engine)).toBeUndefined();
  });

  test('whose socket is shut down is not polled for ever', async () => {
    using world = await setUp();
    const accept = vi.spyOn(coreAddon<{ socketAccept(): number }>(), 'socketAccept');
    onTestFinished(() => accept.mockRestore());
    const listener = listenAt(join(scratchDirectory(), 'socket'));
    const [closeFd] = socketEnds().map((end) => world.use(end));
    world.manager.createListener(listener, closeFd!).commit();
    await world.engine.roundtrip();
    hangUp(listener);
    for (let turn = 0; turn < 10; turn++) await world.engine.roundtrip();
    expect(accept).not.toHaveBeenCalled();
  });

  test('ends with the global', async () => {
    using world = await setUp();
    const { path } = await world.sandbox('org.flatpak', 'app');
    world.global[Symbol.dispose]();
    await expectClosed(path);
    await expectClosed((await world.sandbox('org.flatpak', 'late')).path);
    expect(await errorOf(world.engine)).toBeUndefined();
  });
});

test.each<[string, number | undefined, (context: WpSecurityContextV1) => unknown]>([
  ['a second commit', 1, (context) => [context.commit(), context.commit()]],
  ['metadata after the commit', 1, (context) => [context.commit(), context.setAppId('late')]],
  [
    'a second engine',
    2,
    (context) => [context.setSandboxEngine('a'), context.setSandboxEngine('a')],
  ],
  ['a second instance', 2, (context) => [context.setInstanceId('1'), context.setInstanceId('2')]],
  ['a slash in the engine', 3, (context) => context.setSandboxEngine('org.flatpak/org.example')],
  ['a control character', 3, (context) => context.setAppId('\x1b[2J')],
  ['the longest ID', undefined, (context) => context.setAppId('a'.repeat(MAX_METADATA_BYTES))],
  ['a longer ID', 3, (context) => context.setAppId('a'.repeat(MAX_METADATA_BYTES + 1))],
])('%s gives the error %s', async (_, code, misuse) => {
  using world = await setUp();
  misuse(world.begin().context);
  expect(await errorOf(world.engine)).toBe(code && `wp_security_context_v1.${code}`);
});

test.each(['file', 'socket', 'listener'])('a %s with a file is refused', async (kind) => {
  using world = await setUp();
  const fds: Record<string, BorrowedFd> = {
    file: world.use(createSealedMemfd('test', 1)),
    socket: socketEnds().map((end) => world.use(end))[0]!,
    listener: world.use(listenAt(join(scratchDirectory(), 'socket'))),
  };
  world.manager.createListener(fds[kind]!, fds.file!);
  expect(await errorOf(world.engine)).toBe('wp_security_context_manager_v1.1');
  expect(world.engine.error!.message).toContain(kind === 'listener' ? 'close_fd' : 'listen_fd');
});

test(`there are at most ${MAX_CONTEXTS} contexts`, async () => {
  using world = await setUp();
  using listener = listenAt(join(scratchDirectory(), 'socket'));
  const [closeFd] = socketEnds().map((end) => world.use(end));
  const before = openFds();
  for (let count = 0; count < MAX_CONTEXTS; count++) {
    world.manager.createListener(listener, closeFd!);
    if (count % 32 === 0) await world.engine.roundtrip();
  }
  expect(await errorOf(world.engine)).toBeUndefined();
  world.manager.createListener(listener, closeFd!);
  expect(await errorOf(world.engine)).toBe('wl_display.2');
  await vi.waitFor(() => expect(openFds()).toBeLessThanOrEqual(before), SOON);
});

test('instances of one app share the limit on connections', async () => {
  using cleanup = new Cleanup();
  const server = cleanup.use(new Server({ limits: { clients: 1 } }));
  function enter(label: string) {
    const path = join(scratchDirectory(), 'socket');
    cleanup.use(server.acceptOn(cleanup.use(listenAt(path)), label));
    return cleanup.use(connect(path)).roundtrip();
  }
  await enter('app:a/b');
  await enter('app:a/c');
  await expect(enter('app:a/b')).rejects.toThrow(/already has 1 clients/);
});

test('a listener that another holder has made blocking does not stop the server', async () => {
  using server = new Server();
  const path = join(scratchDirectory(), 'socket');
  using listener = listenAt(path);
  using _accepting = server.acceptOn(listener, 'app:a/b');
  setStatusFlag(listener, constants.O_NONBLOCK, false);
  // Looks at the first connection, since the accept after it is the one that would never return.
  let flags = 0;
  server.onClient(() => {
    flags = parseInt(
      /flags:\s*(\d+)/.exec(readFileSync(`/proc/self/fdinfo/${listener.raw}`, 'utf8'))![1]!,
      8,
    );
    setStatusFlag(listener, constants.O_NONBLOCK, true);
  });
  using display = connect(path);
  await display.roundtrip();
  expect(flags & constants.O_NONBLOCK).toBe(constants.O_NONBLOCK);
});
