// Nothing that JavaScript passes to an export, or does with its result, may end the process.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ENTRY_POINTS } from '../package/manifest.js';
import { ROOT, scratchDirectory, start, startWlalloc } from '../support/cli.js';
import { lacks } from '../support/requires.js';

const { WLALLOC_FUZZ_RUNS = '300', WLALLOC_FUZZ_SEED = '1' } = process.env;
const ROUNDS = String(Math.ceil(Number(WLALLOC_FUZZ_RUNS) / 15));
const MAIN = join(ROOT, 'test/faults/misuse/main.mjs');
const WORLDS = ['memory', 'data', 'server', 'window'];

describe.skipIf(lacks('bwrap'))('misuse at random', () => {
  test('ends neither the program nor its compositor', async () => {
    const directory = scratchDirectory();
    const env = { XDG_RUNTIME_DIR: directory, WAYLAND_DISPLAY: 'wayland-0' };
    const compositor = startWlalloc(['compositor', '--socket=wayland-0', '--size=320x240'], {
      env,
    });
    await compositor.shows(/wayland-0/);

    // Exports are called with their defaults too, so this machine's devices and sockets are hidden.
    const sandbox = `--unshare-all --new-session --die-with-parent --ro-bind / / --dev /dev
      --proc /proc --tmpfs /run --unsetenv WAYLAND_SOCKET --unsetenv WLALLOC_DISPLAY
      --unsetenv SEATD_SOCK --unsetenv XDG_SEAT --unsetenv LIBSEAT_BACKEND`.split(/\s+/);
    const node = [process.execPath, '--expose-gc', '--max-old-space-size=512'];
    const program = [...node, MAIN, WLALLOC_FUZZ_SEED, ROUNDS, ...WORLDS];
    const words = [...sandbox, '--bind', directory, directory, '--chdir', directory, ...program];
    const { status, stdout, stderr } = await start('bwrap', words, { env }).finished;
    const lastCall = status === 0 ? '' : readFileSync(join(directory, 'last-call'), 'utf8');
    expect(status, `${lastCall}\n${stderr}`).toBe(0);
    expect([compositor.child.exitCode, compositor.child.signalCode]).toEqual([null, null]);

    const { called } = JSON.parse(stdout);
    const modules = await Promise.all(ENTRY_POINTS.map(({ name }) => import(name)));
    const functions = modules.flatMap((module) =>
      Object.keys(module).filter((name) => typeof module[name] === 'function'),
    );
    expect(functions.filter((name) => !called.includes(name))).toEqual([]);
    expect(called).toEqual(expect.arrayContaining(['SharedBuffer.isIdle', 'Swapchain.resize']));
  }, 600_000);
});
