// What the tests of the clients in C share, on the host and in the guest.
import { execFile } from 'node:child_process';
import { readFileSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { PNG } from 'pngjs';
import { Session } from '../demo/support.js';
import { ROOT, start } from '../support/cli.js';
import { compile, systemProtocol } from '../support/compile.js';
import { buildMeson } from '../support/meson.js';

const run = promisify(execFile);

export const SIZE = '256x128';

/** 7,240 bytes of sets. Only the last, in the second message, has room for a row. */
export const LONG_LIST = [...Array.from({ length: 200 }, (_, set) => 4 * (set + 1)), 1280].map(
  String,
);

/** Builds the example of release 0.1.0, which has no library, from the XML of that release. */
export function buildOldClient(xml = 'test/interop/0.1.0/wlalloc-v1.xml'): Promise<string> {
  const system = [
    'stable/xdg-shell/xdg-shell.xml',
    'unstable/linux-dmabuf/linux-dmabuf-unstable-v1.xml',
  ];
  return compile('test/interop/0.1.0/client.c', {
    packages: ['wayland-client'],
    protocols: [xml, ...system.map((file) => systemProtocol(file))],
  });
}

/** Installs libwlalloc in `directory`, and builds examples/c there with its own Makefile. */
export async function buildExample(directory: string): Promise<string> {
  const root = join(directory, 'root');
  const install = ['install', '-C', await buildMeson('plain'), '--no-rebuild', '--destdir', root];
  await run('meson', install);
  const found = await run('find', [root, '-name', 'wlalloc.pc', '-printf', '%h']);
  const library = dirname(found.stdout);
  const paths = `-I${root}/usr/local/include -L${library} -Wl,-rpath,${library}`;
  // make cannot take a path with spaces, which the checkout's may have.
  symlinkSync(ROOT, join(directory, 'checkout'));
  const flags = `CFLAGS=-Wextra -Wno-unused-parameter -Werror ${paths}`;
  await run('make', ['-f', 'checkout/examples/c/Makefile', flags], {
    cwd: directory,
    env: { ...process.env, PKG_CONFIG_PATH: found.stdout },
  });
  return join(directory, 'client');
}

/** How many pixels of a screenshot are those of the client's gradient. */
export function gradientPixels(screenshot: string): number {
  const { width, height, data } = PNG.sync.read(readFileSync(screenshot));
  const right = (pixel: number) =>
    data.readUIntBE(4 * pixel, 3) === (((pixel % width) << 16) | ((pixel / width) << 8) | 0xc0);
  return [...Array(width * height).keys()].filter(right).length;
}

/** Runs a client on the demo compositor. */
export async function showOnDemo(program: string, args: string[] = []) {
  const session = new Session();
  const file = session.file('screen.png');
  const options = ['--socket', 'display', '--size', SIZE, '--screenshot', file];
  const compositor = session.start(['compositor', ...options]);
  await compositor.shows(/listening/);
  const client = start(program, args, { env: { ...session.env, WAYLAND_DEBUG: 'client' } });
  async function picture() {
    await client.shows(/showing .*\n/);
    compositor.child.kill('SIGINT');
    await compositor.finished;
    return gradientPixels(file);
  }
  return { client, picture };
}
