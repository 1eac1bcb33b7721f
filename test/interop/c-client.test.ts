import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ROOT } from '../support/cli.js';
import { lacksLibwayland } from '../support/compile.js';
import { buildOldClient, LONG_LIST, showOnDemo } from './c-client.js';

describe.skipIf(lacksLibwayland())("a client in C, built from release 0.1.0's XML", () => {
  const run = async (args: string[]) => showOnDemo(await buildOldClient(), args);

  test('the XML is valid to wayland-scanner --strict', () => {
    const xml = join(ROOT, 'protocol/wlalloc-v1.xml');
    const { status, stderr } = spawnSync('wayland-scanner', [
      '--strict',
      'server-header',
      xml,
      '/dev/null',
    ]);
    expect([status, String(stderr)]).toEqual([0, '']);
  });

  test('negotiates, and shows a frame', async () => {
    const { picture } = await run([]);
    expect(await picture()).toBe(256 * 128);
  });

  test('sends a list in two messages, and gets more fds than one sendmsg carries', async () => {
    const { client, picture } = await run(['64', ...LONG_LIST]);
    expect(await picture()).toBe(256 * 128);
    const { stdout, stderr } = await client.finished;
    expect(stdout).toMatch(/^showing one of 64 .*, with a stride of 1280$/m);
    expect(stderr.match(/\.add_sets\(/g)).toHaveLength(2);
    expect(stderr.match(/\.buffer\(\d+, 0, fd \d+\)/g)).toHaveLength(64);
  });

  test('hears why a request cannot be met', async () => {
    const { client } = await run(['4', '512']);
    const { status, stderr } = await client.finished;
    expect(status).toBe(1);
    expect(stderr).toMatch(/^conflict in maxStride: .*painter.*512/m);
    expect(stderr).toMatch(/\.failed\(1, 0, /);
  });
});
