// The programs of examples/, run as a reader would run them.
import { readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PNG } from 'pngjs';
import { expect, test } from 'vitest';
import { Client } from 'wlalloc/client';
import { Session } from '../demo/support.js';
import { ROOT, start } from '../support/cli.js';
import { party, REQUEST } from '../support/rig.js';

function example(session: Session, name: string, ...args: string[]) {
  const program = join(ROOT, name === 'share' ? 'dist/examples/share.js' : `examples/${name}.mjs`);
  return start(process.execPath, [program, ...args], { env: session.env });
}

test('compositor.mjs is under 60 lines', () => {
  const lines = readFileSync(join(ROOT, 'examples/compositor.mjs'), 'utf8').split('\n');
  expect(lines.length).toBeLessThan(60);
});

test("compositor.mjs adds its display's sets, asks its policy, and leaves nothing", async () => {
  const session = new Session();
  const server = example(session, 'compositor', 'display');
  await server.shows(/listening on display/);
  using client = await Client.connect({ display: join(session.directory, 'display') });
  const options = { display: true, participants: [party('camera', {}, { buffers: { held: 3 } })] };
  const collection = await client.createCollection({ ...options, request: REQUEST });
  const { terms } = await collection.commit();
  expect(terms).toMatchObject({ count: 5, layout: { format: 'XRGB8888' } });
  await server.shows(
    /"display" of the compositor may read.*\n"camera" of uid:\d+ may read XRGB8888/,
  );
  await expect(collection.commit({ ...REQUEST, formats: ['YUYV'] })).rejects.toThrow(/display/);

  server.child.kill('SIGTERM');
  expect(await server.finished).toMatchObject({ status: 0, stderr: '' });
  expect(readdirSync(session.directory)).toEqual([]);
});

test('share.ts gets buffers that suit both of its members', async () => {
  const session = new Session();
  await example(session, 'compositor', 'display').shows(/listening/);
  expect(await example(session, 'share').finished).toMatchObject({
    status: 0,
    stdout: '6 buffers, 736 rows of 1536 bytes\n',
  });
});

test('client.mjs without a compositor prints one line, with a hint', async () => {
  expect(await example(new Session(), 'client').finished).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/^cannot connect[^\n]*`wlalloc compositor`[^\n]*\n$/),
  });
});

test("compositor.mjs heeds the configuration's ranks and quotas", async () => {
  const session = new Session();
  const file = session.file('config.json');
  const config = { allocators: { memfd: { rank: 7 } }, quotas: { each: { buffers: 2 } } };
  writeFileSync(file, JSON.stringify(config));
  Object.assign(session.env, { WLALLOC_CONFIG: file });
  await example(session, 'compositor', 'display').shows(/listening/);
  using client = await Client.connect({ display: join(session.directory, 'display') });
  expect(await client.allocators()).toContainEqual(
    expect.objectContaining({ name: 'memfd', rank: 7 }),
  );
  const participants = [party('camera', {}, { buffers: { held: 3 } })];
  const collection = await client.createCollection({ request: REQUEST, participants });
  await expect(collection.commit()).rejects.toMatchObject({ reason: 'limit' });
});

test('allocator.mjs allocates', async () => {
  const { stdout, stderr } = await example(new Session(), 'allocator').finished;
  expect([stdout, stderr]).toEqual([`${640 * 480 * 1.5} bytes from mine\n`, '']);
});

test("the README's commands run client.mjs with no desktop", async () => {
  const readme = readFileSync(join(ROOT, 'README.md'), 'utf8');
  const [commands] = /^export XDG_RUNTIME_DIR=.*?(?=```)/ms.exec(readme)!;
  const { directory, env } = new Session();
  for (const name of ['dist', 'examples']) symlinkSync(join(ROOT, name), join(directory, name));
  const { status, stdout } = await start('bash', ['-ec', commands], { cwd: directory, env })
    .finished;
  expect([status, stdout]).toEqual([0, expect.stringMatching(/^compositor \S+$/m)]);
  const [red, green, blue] = PNG.sync.read(readFileSync(join(directory, 'fade.png'))).data;
  expect(Math.hypot(red! - 255, green!, blue! - 128)).toBeLessThan(4);
});

test('viewer.mjs is sent the frames of client.mjs', async () => {
  const session = new Session();
  const viewer = example(session, 'viewer', 'display');
  await viewer.shows(/listening/);
  const { stdout, stderr } = await example(session, 'client').finished;
  expect([stdout, stderr]).toEqual(['compositor memfd\n', '']);
  await viewer.shows(/first pixel: 128 0 250\nfirst pixel: 128 0 255\n/);
  viewer.child.kill('SIGINT');
  expect(await viewer.finished).toMatchObject({ status: 0, stderr: '' });
});
