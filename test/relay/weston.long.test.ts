import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { Client } from 'wlalloc/client';
import { WlallocRelayV1 } from 'wlalloc/wayland';
import { CLI, ROOT, start } from '../support/cli.js';
import { buildMeson, lacksMeson, sanitizerEnvironment } from '../support/meson.js';
import { lacks } from '../support/requires.js';
import { BUILD_MS, Desktop, until } from './support.js';

const sandbox = (label: string, socket = `wayland-${label}`) =>
  `[wlalloc-sandbox]\nlabel=${label}\nsocket=${socket}\n`;

describe.skipIf(lacksMeson() || lacks('weston', 'bwrap'))('wlalloc-weston.so', () => {
  let module: string;
  beforeAll(async () => {
    module = join(await buildMeson('sanitized'), 'relay/wlalloc-weston.so');
  }, BUILD_MS);

  function startWeston(sections: string): Desktop {
    const desktop = new Desktop();
    const { session } = desktop;
    // Weston's own clients would only cost time.
    const quiet = '[input-method]\npath=\n[shell]\nstartup-animation=none\npanel-position=none\n';
    writeFileSync(session.file('weston.ini'), quiet + sections);
    const flags = ['--backend=headless-backend.so', '--use-pixman', '--socket=display'];
    desktop.compositor = start(
      'weston',
      [...flags, `--config=${session.file('weston.ini')}`, `--modules=${module}`],
      { env: { ...session.env, ...sanitizerEnvironment() } },
    );
    return desktop;
  }

  /** A camera that sees nothing of the session but one socket, under another name. */
  function cameraIn(desktop: Desktop, socket: string, ...args: string[]) {
    const walls = ['--unshare-all', '--die-with-parent', '--ro-bind', '/', '/', '--proc', '/proc'];
    const hidden = ['--dev', '/dev', '--tmpfs', desktop.session.directory];
    const door = ['--ro-bind', desktop.path(socket), desktop.path('display')];
    const camera = [process.execPath, CLI, 'camera', '--size', '320x240', '--json', ...args];
    return start('bwrap', [...walls, ...hidden, ...door, ...camera], {
      cwd: ROOT,
      env: desktop.session.env,
    });
  }

  test('two sandboxes get their buffers from the compositor, each within its own quota', async () => {
    const desktop = startWeston(sandbox('one') + sandbox('two'));
    await desktop.compositor.shows(/wlalloc_v1 is offered/);
    const config = desktop.session.file('config.json');
    const quotas = { each: { buffers: 6 } };
    writeFileSync(config, JSON.stringify({ version: 1, quotas }));
    await desktop.startBroker('--config', config);

    cameraIn(desktop, 'wayland-one', '--frames', 'all', '--fps', '2');
    await until(() =>
      expect(desktop.status().collections).toMatchObject([{ payer: 'one', current: { count: 4 } }]),
    );
    const [again, other] = await Promise.all(
      ['one', 'two'].map(
        (label) => cameraIn(desktop, `wayland-${label}`, '--frames', '3').finished,
      ),
    );
    expect(again!.stdout + again!.stderr).toContain('over quota for one: 4 of 6 buffers in use');
    expect(JSON.parse(other!.stdout)).toMatchObject({
      via: 'compositor',
      frames: { submitted: 3 },
    });

    const member = (await desktop.peer()).own();
    await member.add().commit().settle();
    expect(desktop.status().collections.at(-1).payer).toBe(`uid:${process.geteuid!()}`);
    await desktop.stop();
  });

  test('a sandbox is told its own allocators, and cannot be the broker', async () => {
    const desktop = startWeston(sandbox('bare') + sandbox('usual'));
    await desktop.compositor.shows(/wlalloc_v1 is offered/);
    const relay = (await desktop.connect('wayland-bare').registry()).bind(WlallocRelayV1);
    const refusal = await new Promise((failed) => relay.on({ failed }).attach(new Uint8Array(32)));
    expect(refusal).toMatch(/a sandboxed client cannot be one$/);

    const config = desktop.session.file('config.json');
    const quotas = { identities: { bare: { allocators: ['udmabuf'] } } };
    writeFileSync(config, JSON.stringify({ version: 1, quotas }));
    await desktop.startBroker('--config', config);
    const namesFor = async (socket) => {
      using client = await Client.connect({ display: desktop.path(socket) });
      return (await client.allocators()).map(({ name }) => name);
    };
    expect(await namesFor('wayland-usual')).toContain('memfd');
    expect(await namesFor('wayland-bare')).not.toContain('memfd');
    await desktop.stop();
  });

  test.each([
    [sandbox(''), /needs a label, and a socket name/],
    [sandbox('a', 'in/directory'), /with no slash/],
    [sandbox('a', 'display'), /cannot listen on display: it is in use/],
  ])('Weston does not start with %j', async (section, message) => {
    const { status, stderr } = await startWeston(section).compositor.finished;
    expect(stderr).toMatch(message);
    expect(status).toBe(1);
  });
});
