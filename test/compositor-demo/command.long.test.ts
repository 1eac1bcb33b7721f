import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PNG } from 'pngjs';
import { expect, test } from 'vitest';
import { connect } from 'wlalloc/wayland';
import { scratchDirectory, startWlalloc, wlalloc } from '../support/cli.js';
import { App, GREEN, RED } from './stage.js';
import { open } from './support.js';

function serve(args: string[], options = {}) {
  const directory = scratchDirectory();
  const env = { XDG_RUNTIME_DIR: directory };
  return { directory, env, ...startWlalloc(['compositor', ...args], { env, ...options }) };
}

test.each(['SIGINT', 'SIGTERM'] as const)(
  '%s leaves a report and the last picture',
  async (signal) => {
    const file = join(scratchDirectory(), 'last picture.png');
    const server = serve(['--socket', 'demo', '--refresh', '0', '--json', '--screenshot', file]);
    await server.shows(/^listening on demo$/m);
    using stage = await open();
    using display = connect(join(server.directory, 'demo'));
    const app = new App(stage, undefined as never, display, await display.registry());
    const { surface } = await app.window(app.buffer(3, 2, RED));
    surface.setBufferTransform(2);
    await app.show(surface, app.buffer(3, 2, GREEN));
    await app.show(surface, null);
    server.child.kill(signal);

    const { status, stdout, stderr } = await server.finished;
    expect({ status, stderr }).toEqual({ status: 0, stderr: 'listening on demo\n' });
    const frames = { presented: 2, onPlane: 1, composited: 1, black: 0 };
    expect(JSON.parse(stdout)).toMatchObject({ output: 'headless', width: 3, height: 2, frames });
    expect([...PNG.sync.read(readFileSync(file)).data]).toEqual(
      Array(6)
        .fill([...GREEN, 255])
        .flat(),
    );
    expect(readdirSync(server.directory)).toEqual([]);
  },
);

test('it tells a parent its socket, and ends when the parent hangs up', async () => {
  const server = serve(['--size', '32x16'], { stdio: ['ignore', 'pipe', 'pipe', 'ipc'] });
  const [{ listening }] = await once(server.child, 'message');
  expect(readdirSync(server.directory)).toContain(listening);
  // Node never emits `close` for a child whose channel the parent closed.
  const exited = once(server.child, 'exit');
  server.child.disconnect();
  expect(await exited).toEqual([0, null]);
  expect(readdirSync(server.directory)).toEqual([]);
  server.child.emit('close');
});

test('a socket that is taken is one line, and its owner keeps it', async () => {
  const first = serve(['--socket', 'demo']);
  await first.shows(/listening/);
  const { status, stderr } = await wlalloc(['compositor', '--socket', 'demo'], { env: first.env });
  expect(status).toBe(1);
  expect(stderr).toMatch(/^wlalloc: .*demo.*\n$/);
  expect(readdirSync(first.directory)).toContain('demo');
});

test.each([
  ['--size', '16385x1', /1 to 16384/],
  ['--size', 'large', /1920x1080/],
  ['--refresh', '1001', /1 to 1000/],
  ['--output', 'tv', /no output 'tv'/],
  ['--screenshot', '/no/such/place.png', /directory does not exist/],
  ['--screenshot', '/', /is a directory/],
])('%s %s is refused at once', async (option, value, message) => {
  const server = serve([option, value]);
  const { status, stderr } = await server.finished;
  expect(status).toBe(2);
  expect(stderr.trimEnd().split('\n')).toEqual([expect.stringMatching(message)]);
  expect(readdirSync(server.directory)).toEqual([]);
});
