import { execFileSync } from 'node:child_process';
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { afterAll, assert, beforeAll, onTestFinished, vi } from 'vitest';
import { connect } from 'wlalloc/wayland';
import { Session } from '../demo/support.js';
import { Peer } from '../quotas/peer.js';
import { CLI, ROOT, start } from '../support/cli.js';
import { buildMeson } from '../support/meson.js';

// Each test starts several programs, one of them under the sanitizers.
vi.setConfig({ testTimeout: 300_000 });

export const BUILD_MS = 600_000;
export const until = <Value>(check: () => Value) => vi.waitFor(check, 60_000);

/** A compositor that has the relay, in a session of its own. */
export class Desktop {
  readonly session = new Session();
  compositor!: ReturnType<typeof start>;

  get pid(): number {
    return this.compositor.child.pid!;
  }

  async startBroker(...args: string[]) {
    const broker = this.session.start(['broker', ...args]);
    await broker.shows(/listening/);
    return broker;
  }

  path(socket = this.session.env.WAYLAND_DISPLAY): string {
    return join(this.session.directory, socket);
  }

  connect(socket?: string) {
    const display = connect(this.path(socket));
    onTestFinished(() => display.close());
    return display;
  }

  peer(socket?: string, version?: number): Promise<Peer> {
    return Peer.on(this.connect(socket), version);
  }

  fds(): number[] {
    return readdirSync(`/proc/${this.pid}/fd`).map(Number);
  }

  /** This process reads none of its sockets meanwhile. */
  status() {
    const env = { ...process.env, ...this.session.env };
    return JSON.parse(
      execFileSync(process.execPath, [CLI, 'status', '--json'], { env }).toString(),
    );
  }

  /** Under the sanitizers a fault or a leak shows in the exit status. */
  async stop(): Promise<void> {
    this.compositor.child.kill('SIGTERM');
    const { status, stderr } = await this.compositor.finished;
    assert.equal(status, 0, stderr);
  }
}

/** Installs the sanitized relay, and builds examples/wlroots on it as a user would. */
export function useWlroots(): () => Promise<Desktop> {
  let directory: string;
  let libraries: string;
  beforeAll(async () => {
    directory = mkdtempSync(join(tmpdir(), 'wlalloc-test-'));
    const build = await buildMeson('sanitized');
    const run = (program, args, env = {}) =>
      execFileSync(program, args, { env: { ...process.env, LD_PRELOAD: '', ...env } });
    run('meson', ['install', '-C', build, '--no-rebuild', '--destdir', directory]);
    const installed = readdirSync(directory, { recursive: true, encoding: 'utf8' });
    const pc = join(directory, installed.find((path) => path.endsWith('/wlalloc-relay.pc'))!);
    writeFileSync(pc, readFileSync(pc, 'utf8').replace('prefix=', `prefix=${directory}`));
    libraries = dirname(dirname(pc));
    for (const file of ['Makefile', 'compositor.c']) {
      cpSync(join(ROOT, 'examples/wlroots', file), join(directory, file));
    }
    const cc = 'CC=cc -fsanitize=address,undefined -fno-sanitize-recover=all';
    run('make', ['-C', directory, cc], { PKG_CONFIG_PATH: dirname(pc) });
    // wlroots 0.15 withdraws its output on a timer, which an exit never lets run.
    writeFileSync(
      join(directory, 'leaks'),
      'leak:wlr_global_destroy_safe\nleak:wl_event_loop_add_timer\n',
    );
  }, BUILD_MS);
  afterAll(() => rmSync(directory, { recursive: true, force: true }));

  return async () => {
    const desktop = new Desktop();
    desktop.session.env.WAYLAND_DISPLAY = 'wayland-0';
    desktop.compositor = start(join(directory, 'compositor'), [], {
      env: {
        ...desktop.session.env,
        LD_LIBRARY_PATH: libraries,
        ASAN_OPTIONS: 'detect_leaks=1',
        LSAN_OPTIONS: `suppressions=${join(directory, 'leaks')}`,
        WLR_BACKENDS: 'headless',
        WLR_RENDERER: 'pixman',
      },
    });
    await desktop.compositor.shows(/listening on wayland-0/);
    return desktop;
  };
}
